"""FLAC, Ogg, MP3 and whatever else libsndfile decodes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from receiver.recordings import limits
from receiver.recordings.facts import Facts
from receiver.recordings.names import read_name
from receiver.recordings.recording import Piece, Recording, Run
from receiver.recordings.samples import Samples, block_frames, native
from receiver.recordings.wav import holds_iq, name_audio

STEP_FRAMES = 4096  # a failed read loses what it had decoded, so each is small


def open_audio(facts: Facts) -> Recording:
    with _opened(facts) as sound:
        limits.check_limit(
            facts.path, "its number of channels", sound.channels, limits.MAX_CHANNELS
        )
        facts.offer("rate_hz", sound.samplerate, f"the {sound.format} header")
        read_name(facts)
        name, frames = f"{sound.format}, {sound.subtype_info}", sound.frames
        lossless = sound.subtype.startswith(("PCM", "FLOAT", "DOUBLE", "ALAC"))
        maybe_iq = sound.channels == 2 and (lossless or facts.overrides.format == "iq")
        opening = _read(facts, sound, 8 * 16384, 2) if maybe_iq else np.empty(0)
    iq = maybe_iq and holds_iq(facts, lambda at, count: opening[at : at + count], len(opening))
    if not iq:
        name_audio(facts)
    segment = facts.segment(iq)

    def read() -> Iterator[Piece]:
        done, step = 0, block_frames(segment.rate_hz, 8)
        with _opened(facts) as sound:
            while True:
                samples = _read(facts, sound, step, 2 if iq else 1)
                yield native(samples if iq else samples[:, 0]), None
                done += len(samples)
                if len(samples) < step:
                    break
        if done < frames - segment.rate_hz:
            facts.warn("is cut short or damaged, and is read as far as it goes.")

    if frames > limits.MAX_SPAN_S * segment.rate_hz:  # a recorder that was killed leaves no length
        frames = sum(len(samples) for samples, _ in read())
    return Recording(facts, name, [Run(segment, 0, frames, read)])


@contextmanager
def _opened(facts: Facts) -> Iterator[Any]:
    import soundfile

    with facts.path.open("rb") as file:
        try:
            # By descriptor, so that neither the name's script nor its ending matters.
            sound = soundfile.SoundFile(os.dup(file.fileno()))
        except soundfile.SoundFileError as error:
            cause = str(error).rpartition(": ")[2].rstrip(".")
            raise facts.error(
                f"cannot be decoded ({cause}). Copy it again, or convert it to WAV or FLAC."
            ) from error
    with sound:
        sound.seekable = lambda: False  # or each read ends in a seek, which resets MP3's decoder
        yield sound


def _read(facts: Facts, sound: Any, frames: int, channels: int) -> Samples:
    """The next frames, or as many as can be decoded."""
    import soundfile

    parts = [np.empty((0, channels), np.float32)]
    for at in range(0, frames, STEP_FRAMES):
        try:
            part = sound.read(min(STEP_FRAMES, frames - at), "float32", always_2d=True)
        except soundfile.SoundFileError:
            facts.warn("is cut short or damaged, and is read as far as it goes.")
            break
        if not len(part):
            break
        parts.append(part[:, :channels].copy())
    return np.concatenate(parts)
