"""Laying changes over tables."""

from collections.abc import Mapping
from typing import Any


def patched(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A JSON merge patch (RFC 7386): tables merge, None removes a key, and any other value replaces."""
    merged = dict(tables)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = patched(table_at(merged, key), value) if isinstance(value, Mapping) else value
    return merged


def difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The changes that turn `old` into `new`."""
    changes: dict[str, Any] = dict.fromkeys(old.keys() - new.keys())
    for key, value in new.items():
        if value != old.get(key):
            changes[key] = difference(table_at(old, key), value) if isinstance(value, Mapping) else value
    return changes


def table_at(tables: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """Empty where there is no table of that name."""
    value = tables.get(key)
    return value if isinstance(value, Mapping) else {}
