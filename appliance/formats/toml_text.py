"""Reading a TOML file that a person typed, on any system."""

import re
import tomllib
from pathlib import Path
from typing import Any

from appliance.errors import InputError
from appliance.formats.text import read_text

MAX_TOML_BYTES = 4 << 20

_HINTS = (
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes (") in place of curly ones.'),
    (r'"[^"]*\\', "Write a path with / in place of \\, or put it in single quotes."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write the number with a decimal point, and no commas."),
    (r"=\s*-?[\d.]+\s*[A-Za-z°%]", "Write the number alone: the key's name gives its unit."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in small letters."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
)


def read_toml(path: Path) -> dict[str, Any]:
    text, _ = read_text(path, MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        failure = str(error)
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested.") from None
    try:
        # Text pasted from a page or a word processor brings spaces that TOML does not know.
        return tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError):
        raise InputError(f"{path}: {failure}. {_hint(text, failure)}") from None


def _hint(text: str, failure: str) -> str:
    place = re.search(r"at line (\d+)", failure)
    line = text.rstrip().split("\n")[-1] if place is None else text.split("\n")[int(place[1]) - 1]
    line = line.strip()[:200]
    cure = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct it.")
    return f"The line is: {line}  {cure}"
