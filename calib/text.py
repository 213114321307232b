"""Text files in whichever encoding they were saved."""

import codecs
import re
from pathlib import Path

from calib.errors import CalibrationError

LARGEST_BYTES = 64 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise CalibrationError(f"{path} cannot be read: {error.strerror}. Check it.") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise CalibrationError(f"{path} is a spreadsheet or an archive. Save the table as CSV.")
    if len(data) > LARGEST_BYTES:
        raise CalibrationError(f"{path} is over 64 MB, too large for a table. Give a part of it.")
    text = _decode(data).rstrip("\0\x1a")
    if "\0" in text:
        raise CalibrationError(f"{path} is not text. Give a text file, such as CSV.")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "")


def _decode(data: bytes) -> str:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)]
    if data.rstrip(b"\0").count(0) > len(data) // 4:
        encodings.append("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    encodings.append("utf-8")
    # Kana, common kanji and Greek start with these bytes, which Western text hardly uses.
    if re.search(rb"[\x81-\x9f]", data):
        encodings.append("cp932")
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("cp1252", errors="replace")
