"""The whole analysis beside GNU Radio and SciPy. Differences of two lengths leave out start-up."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.common import Cost, figure, run, skytick
from receiver.simulator import Ray, Scene

START, START_NS = "2025-03-01T03:20:00Z", 1_740_799_200 * 10**9
NARROW_HZ, DONGLE_HZ, WIDE_HZ = 12_000, 2_400_000, 19_200_000
FIVE_HZ = (2.5e6, 5e6, 10e6, 15e6, 20e6)
SYSTEM_PYTHON = "/usr/bin/python3"
# Two filters, 80 dB down beyond +-4 kHz, and buffers large enough to keep its threads busy.
GNU_RADIO = """
import sys
from gnuradio import blocks, fft, filter, gr
design = lambda *edges: filter.firdes.low_pass_2(1, *edges, 80, fft.window.WIN_KAISER, 7.86)
chain = [
    blocks.file_source(gr.sizeof_char, sys.argv[1], False),
    blocks.interleaved_char_to_complex(False),
    filter.freq_xlating_fir_filter_ccf(50, design(2_400_000, 24_000, 38_000), 100_000, 2_400_000),
    filter.fir_filter_ccf(4, design(48_000, 6000, 4000)),
    blocks.null_sink(gr.sizeof_gr_complex),
]
for block, items in zip(chain, (2**19, 2**18)):
    block.set_min_output_buffer(items)
flow = gr.top_block()
flow.connect(*chain)
flow.run()
"""


def _wwv(seconds: int) -> Iterator[np.ndarray]:
    """A second at a time: a child's peak memory starts at its parent's."""
    scene = Scene((Ray("WWV", 10e6, 5.4, -22, 0.2),), START_NS, 10e6, noise_dbfs_hz=-80)
    return (block.samples.view("c8")[:, 0] for block in scene.blocks(seconds))


def _write_wide(file: Path, rate_hz: int, offsets_hz: list[float], seconds: int) -> None:
    """The same WWV at each offset, in 8 bits."""
    times_s = np.arange(rate_hz // 10) / rate_hz
    carriers = sum(128 * np.exp(2j * np.pi * hz * times_s) for hz in offsets_hz).astype("c8")
    noise = np.random.default_rng(0).normal(0, 2, 2 * len(times_s)).astype("f4")
    with file.open("wb") as data:
        for tenth in chain.from_iterable(second.reshape(10, -1) for second in _wwv(seconds)):
            wide = (carriers.reshape(len(tenth), -1) * tenth[:, None]).reshape(-1)
            np.rint(wide.view("f4") + noise).astype("i1").tofile(data)


def _analyze(file: Path, rate_hz: int, centre_hz: float, *flags: object) -> Cost:
    out = file.with_suffix("")
    shutil.rmtree(out, ignore_errors=True)
    given = "--rate", rate_hz, "--center", centre_hz, "--start", START, "--site", "EN61ev"
    cost = skytick("analyze", file, "--out", out, "--no-report", *given, *flags)
    assert ",WWV," in (out / "arrivals.csv").read_text()
    return cost


def _extra_s(job: Callable[[Path], float], short: Path, long: Path) -> float:
    """What the long file takes beyond the short one, each at its best of five."""
    os.sync()  # or the files are still being written out
    best = np.min([(job(short), job(long)) for _ in range(5)], axis=0)
    return float(best[1] - best[0])


def _scipy_cpu_s(samples: np.ndarray) -> float:
    """The usual script: envelope, band-pass, a matched filter for each station, and a fold."""
    started = time.process_time()
    band = signal.butter(4, (800, 1400), "bandpass", output="sos", fs=NARROW_HZ)
    audio = signal.sosfiltfilt(band, abs(samples))
    for tone_hz in (1000, 1200):
        tick = np.exp(2j * np.pi * tone_hz * np.arange(NARROW_HZ // 200) / NARROW_HZ)
        matched = abs(signal.oaconvolve(audio, tick, mode="same"))
        np.argmax(matched.reshape(-1, NARROW_HZ).sum(axis=0))
    return time.process_time() - started


def narrow(scratch: Path) -> bool:
    short, long = scratch / "short.cf32", scratch / "long.cf32"
    for file, minutes in ((short, 2), (long, 122)):
        with file.open("wb") as data:
            data.writelines(_wwv(60 * minutes))
    ours_s = _extra_s(lambda file: _analyze(file, NARROW_HZ, 10e6).cpu_s, short, long) / 120
    theirs_s = min(_scipy_cpu_s(np.fromfile(short, "c8", 60 * NARROW_HZ)) for _ in range(10))
    value = f"{1e3 * ours_s:.1f} ms of CPU against {1e3 * theirs_s:.1f}: {theirs_s / ours_s:.1f} x"
    return figure("a 12 kS/s minute, against SciPy", value, "1.5 x", theirs_s >= 1.5 * ours_s)


def dongle(scratch: Path) -> bool:
    short, long = scratch / "short.cs8", scratch / "long.cs8"
    for file, minutes in ((short, 1), (long, 17)):
        _write_wide(file, DONGLE_HZ, [100e3], 60 * minutes)
    ours_s = _extra_s(lambda file: _analyze(file, DONGLE_HZ, 9.9e6).wall_s, short, long)
    whole = _analyze(long, DONGLE_HZ, 9.9e6)
    value = f"{960 / ours_s:.0f} x real time, or {1020 / whole.wall_s:.0f} x with start-up; "
    value += f"{960e-6 * DONGLE_HZ / ours_s:.0f} MS/s, {whole.peak_mb:.0f} MB"
    quick = whole.wall_s < 1020 / 50 and whole.peak_mb < 500
    holds = figure("8-bit 2.4 MS/s", value, "50 x, under 500 MB", quick)
    if subprocess.run([SYSTEM_PYTHON, "-c", "import gnuradio"], capture_output=True).returncode:
        return figure("against GNU Radio", "skipped: install Debian's gnuradio") and holds
    theirs_s = _extra_s(lambda file: run(SYSTEM_PYTHON, "-c", GNU_RADIO, file).wall_s, short, long)
    value = f"{theirs_s / ours_s:.1f} x its {960e-6 * DONGLE_HZ / theirs_s:.0f} MS/s"
    return figure("against GNU Radio", value, "1.2 x", theirs_s >= 1.2 * ours_s) and holds


def five_frequencies(scratch: Path) -> bool:
    short, long, centre_hz = scratch / "short.cs8", scratch / "long.cs8", 11.3e6
    for file, seconds in ((short, 20), (long, 140)):
        _write_wide(file, WIDE_HZ, [hz - centre_hz for hz in FIVE_HZ], seconds)

    def two_minutes_s(wanted_hz: tuple[float, ...]) -> float:
        flags = [f"--frequency={hz}" for hz in wanted_hz]
        return _extra_s(lambda file: _analyze(file, WIDE_HZ, centre_hz, *flags).wall_s, short, long)

    one_s, five_s = (two_minutes_s(wanted_hz) / 2 for wanted_hz in ((10e6,), FIVE_HZ))
    value = f"{five_s:.2f} s a minute against {one_s:.2f}: {five_s / one_s:.1f} x"
    return figure("five frequencies at 19.2 MS/s, against one", value, "3 x", five_s <= 3 * one_s)


def main() -> bool:
    holds = []
    for benchmark in (narrow, dongle, five_frequencies):
        with tempfile.TemporaryDirectory() as scratch:
            holds.append(benchmark(Path(scratch)))
    return all(holds)
