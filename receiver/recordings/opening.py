"""Which reader a file needs: by its content where that tells, and otherwise by its name."""

import re
from pathlib import Path

from receiver.recordings.audio import open_audio
from receiver.recordings.facts import Facts, Overrides
from receiver.recordings.headerless import layout_named, open_headerless
from receiver.recordings.recording import Recording, reading
from receiver.recordings.sigmf_reader import open_sigmf
from receiver.recordings.wav import open_wav

BY_CONTENT = (
    "",
    "iq",
    "audio",
    "sigmf",
    "wav",
    "rf64",
    "kiwi",
    "flac",
    "ogg",
    "mp3",
    "grape",
    "drf",
)
_WAV = re.compile(rb"(RIFF|RF64|BW64)....WAVE", re.DOTALL)
_AUDIO = re.compile(rb"fLaC|OggS|ID3[\x02-\x04]\0|FORM....AIF|riff\x2e\x91|\.snd|caff", re.DOTALL)
_GQRX = re.compile(r"gqrx_.*_fc\.raw")


def open_recording(path: Path | str, overrides: Overrides | None = None) -> Recording:
    """One file, or a Digital RF folder."""
    facts = Facts(Path(path), overrides or Overrides())
    with reading(facts.path):
        return _open(facts)


def _open(facts: Facts) -> Recording:
    path, given = facts.path, facts.overrides.format or ""
    layout = layout_named(given)
    if not layout and given not in BY_CONTENT:
        raise facts.error(
            f"cannot be read as {given!r}, which is not a format. "
            "Give --format cu8, cs8, cs16, cf32, iq or audio."
        )
    if not path.exists():
        raise facts.error("does not exist. Check its name.")
    if not path.is_file():
        raise facts.error("is not a file. To read from a pipe, use monitor --source stdin.")
    if not path.stat().st_size:
        raise facts.error("is empty. Record it again, or copy all of it.")
    if path.suffix in (".sigmf-meta", ".sigmf-data") and path.with_suffix(".sigmf-meta").exists():
        return open_sigmf(facts)
    with path.open("rb") as file:
        head = file.read(16)
    if _WAV.match(head):
        return open_wav(facts) or open_audio(facts)
    if _AUDIO.match(head) or (path.suffix.lower() == ".mp3" and not layout):
        return open_audio(facts)
    ending = "gqrx" if _GQRX.search(path.name) else path.suffix[1:].lower()
    if layout := layout or layout_named(ending):
        return open_headerless(facts, layout)
    if path.suffix == ".sigmf-data":
        raise facts.error(f"has no metadata. Put {path.stem}.sigmf-meta in the same folder.")
    raise facts.error(
        "is not a recording in any format that skytick knows. If it holds bare samples, add "
        "--format (cu8, cs8, cs16 or cf32), --rate and --center."
    )
