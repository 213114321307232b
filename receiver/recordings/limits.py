"""How much a recording may ask of us. Each limit is far above what real recorders write."""

from pathlib import Path

from receiver.errors import InputError

MIN_RATE_HZ = 1.0
MAX_RATE_HZ = 250e6
MAX_CENTER_HZ = 100e9
MAX_CHANNELS = 256
MAX_HEADER_BYTES = 64 * 2**20  # SigMF metadata, or the chunks ahead of a WAV's samples
MAX_CHUNKS = 1000
MAX_NESTING = 32  # levels of JSON, and of folders
MAX_MEMBERS = 10_000  # files in one archive
MAX_UNPACKED_BYTES = 256 * 2**30
FREE_UNPACKED_BYTES = 256 * 2**20  # up to here, any ratio will do
MAX_PACKING_RATIO = 500  # samples with any noise in them shrink a few times at best
MAX_TEXT_BYTES = 64 * 2**20  # a Grape file, unpacked; a day has 4 MB
MAX_SPAN_S = 20 * 366 * 86400
LATEST_NS = 7_258_118_400 * 10**9  # the year 2200


def most_unpacked_bytes(packed_bytes: int) -> int:
    by_ratio = max(FREE_UNPACKED_BYTES, MAX_PACKING_RATIO * packed_bytes)
    return max(packed_bytes, min(by_ratio, MAX_UNPACKED_BYTES))


def check_limit(path: Path, what: str, value: float, limit: float, cure: str = "") -> None:
    if value > limit:
        raise InputError(
            f"{path}: {what} is over the limit of {limit:,.0f}. "
            + (cure or "The file is probably damaged; save or copy it again.")
        )
