"""Maidenhead locators, which HamSCI's files carry."""

import re

PARTS = (18, 10, 24, 10)


def locator(site: tuple[float, float]) -> str:
    """The six-character square that holds a place, such as `EN61ev`."""
    north, east = min((site[0] + 90) / 180, 1 - 1e-12), (site[1] + 180) / 360 % 1
    text = ""
    for parts, zero in zip(PARTS, "A0a", strict=False):
        (column, east), (row, north) = divmod(east * parts, 1), divmod(north * parts, 1)
        text += chr(ord(zero) + int(column)) + chr(ord(zero) + int(row))
    return text


def locator_centre(text: str) -> tuple[float, float] | None:
    """Degrees north and east, or None if the text is no locator."""
    grid = text.strip().upper()
    if not re.fullmatch(r"[A-R]{2}[0-9]{2}(?:[A-X]{2}(?:[0-9]{2})?)?", grid):
        return None
    latitude, longitude, height = -90.0, -180.0, 180.0
    for east, north, parts, zero in zip(grid[::2], grid[1::2], PARTS, "A0A0", strict=False):
        height /= parts
        latitude += (ord(north) - ord(zero)) * height
        longitude += (ord(east) - ord(zero)) * 2 * height
    return latitude + height / 2, longitude + height
