"""Small CSV tables, written a row at a time."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from skytick.files import replacing


def number(value: float | None, decimals: int) -> str:
    """An empty cell for None or NaN."""
    return "" if value is None or value != value else f"{value:z.{decimals}f}"


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_as_text(str(row.get(name, ""))) for name in columns] for row in rows)


def _as_text(cell: str) -> str:
    """So that a spreadsheet does not run a name as a formula."""
    risky = cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky and not re.fullmatch(r"-[\d.]+(e[+-]?\d+)?", cell) else cell
