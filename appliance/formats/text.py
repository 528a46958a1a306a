"""Reading a text file, however it was saved."""

import codecs
from pathlib import Path

from appliance.errors import InputError

MAX_FILE_BYTES = 1 << 30
"""The largest table or marker file. An hour of 16 EMG channels at 2 kHz is about this, as text."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = (
    (b"PK\x03\x04", "a workbook or a zip archive. Save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "an old Office document. Save it as CSV"),
    (b"{\\rtf", "rich text. Save it as plain text"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The whole of an ordinary file of at most `limit` bytes."""
    require_file(path)
    try:
        if path.stat().st_size > limit:
            raise InputError(f"{path}: the file is over the limit of {limit >> 20} MB. Give a shorter one.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def read_start(path: Path, count: int) -> bytes:
    """The first bytes, by which a format is recognised."""
    require_file(path)
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def require_file(path: Path) -> None:
    try:
        if path.is_file():
            return
        exists = path.exists()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    reason = "this is not a file" if exists else "there is no such file"
    raise InputError(f"{path}: {reason}. Check the name and the folder.")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> tuple[str, str]:
    """The text, with every line ending as a newline, and the name of its encoding.

    A file that is not Unicode does not say which code page it is in, and is read as `cp1252`.
    """
    data = read_bytes(path, limit)
    for start, what in _FOREIGN:
        if data.startswith(start):
            raise InputError(f"{path}: this is {what}.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(f"{path}: the {encoding} text is damaged or cut short. Save it again.") from None
        encoding = "cp1252"
        text = "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file, or it is damaged. Export it again as text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _decode_line(line: bytes) -> str:
    """One line that another program added does not garble the UTF-8 around it."""
    try:
        return line.decode()
    except UnicodeError:
        return line.decode("cp1252", errors="replace")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows as a zero beside most Latin letters.
    head = data[:400]
    for zeros, letters, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return "utf-8"
