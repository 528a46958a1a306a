"""Reading back a result's summary.json."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from appliance.errors import InputError
from appliance.formats.text import read_text
from appliance.methods.result import Quality


class _Measure(BaseModel, strict=True):
    value: float | None
    unit: str


class _Subject(BaseModel):
    id: str | None
    side: str | None


class _Summary(BaseModel):
    """What a later visit needs of an earlier one."""

    id: str
    method: str
    created: str
    started_at: str | None = None
    quality: Quality
    subject: _Subject
    measures: dict[str, _Measure]
    details: dict[str, Any]


def read_summary(location: Path) -> dict[str, Any]:
    """`location` is a result's folder, or its summary."""
    path = location / "summary.json" if location.is_dir() else location
    text, _ = read_text(path)
    try:
        _Summary.model_validate_json(text)
    except ValidationError:
        raise InputError(f"{path}: not the summary of a result. Name a folder that Kinebox wrote.") from None
    return json.loads(text)
