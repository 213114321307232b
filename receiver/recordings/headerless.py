"""Files of bare samples, as rtl_sdr, hackrf_transfer, gqrx and GNU Radio write them."""

from receiver.recordings.facts import Facts
from receiver.recordings.names import read_name
from receiver.recordings.recording import Recording, plain_run
from receiver.recordings.samples import Extent, Layout, parse_datatype

ALIASES = {
    "cs8": "ci8",
    "cs16": "ci16",
    "cs32": "ci32",
    "sc8": "ci8",
    "sc16": "ci16",
    "fc32": "cf32",
    "cfile": "cf32",
    "complex64": "cf32",
    "gqrx": "cf32",
}


def layout_named(name: str) -> Layout | None:
    """The layout for `--format` or a file's ending: `cs16`, or any SigMF data type."""
    return parse_datatype(ALIASES.get(name, name))


def open_headerless(facts: Facts, layout: Layout) -> Recording:
    read_name(facts)
    if facts.get("rate_hz") is None:
        also = "" if facts.get("center_hz") is not None or not layout.iq else " --center 10MHz"
        raise facts.error(
            "has no header, so its sample rate is unknown. "
            f"Add --rate{' and --center' if also else ''}, such as --rate 2.4M{also}."
        )
    frames, left_over = divmod(facts.path.stat().st_size, layout.frame_bytes)
    if left_over:
        facts.warn("is cut short in the middle of a sample, and is read as far as it goes.")
    run = plain_run(facts.segment(layout.iq), Extent(facts.path, 0, frames, layout))
    return Recording(facts, f"headerless, {layout}", [run])
