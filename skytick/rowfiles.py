"""Small CSV tables, written a row at a time."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from skytick.csvtext import cell
from skytick.files import replacing

FORMAT_VERSION = 1  # fills a column named format_version, in a table that has one


def number(value: float | None, decimals: int) -> str:
    """An empty cell for None or NaN."""
    return "" if value is None or value != value else f"{value:z.{decimals}f}"


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for row in rows:
            cells = {"format_version": FORMAT_VERSION, **row}
            file.write(",".join(_cell(str(cells.get(name, ""))) for name in columns) + "\n")


def _cell(text: str) -> str:
    """A negative number is the one thing with a leading minus that is no formula."""
    return text if re.fullmatch(r"-[\d.]+(e[+-]?\d+)?", text) else cell(text)
