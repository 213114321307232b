"""Timed blocks in, raw measurements out: the one path for radios and recordings alike."""

from dataclasses import replace

import numpy as np

from receiver.blocks import Block, SampleKind, Segment, TimeQuality
from receiver.channel import Channel
from receiver.clock import LARGEST_STEER_S, Clock
from receiver.errors import InputError
from receiver.frame import PASSBAND_HZ
from receiver.frontend import FrontEnd
from receiver.measurements import Minute, Result
from receiver.narrow import NarrowChannel
from receiver.reference import Reference
from receiver.settings import Settings
from receiver.stations import SAME_FREQUENCY_HZ
from receiver.timeline import Timeline
from receiver.tuner import AUDIO_BAND_HZ, Tuner, offset_hz, search_hz

LOWEST_FULL_RATE_HZ = 3900.0  # below it only the carrier is measured
STEP_S = 4  # so a second's row leaves within 5 s
_LONGEST_BRIDGED_GAP_S = 60
_MIRROR_PROBE_S = 12


def fits(segment: Segment, frequency_hz: float) -> bool:
    """Whether a carrier lies within a segment's band."""
    if segment.kind == SampleKind.AUDIO:
        return abs(frequency_hz - segment.center_hz) < SAME_FREQUENCY_HZ
    return abs(offset_hz(segment, frequency_hz)) <= 0.48 * segment.rate_hz


def frequencies_in(segment: Segment, settings: Settings) -> list[float]:
    """Those asked for; or else every station's, and every carrier that the metadata lists."""
    time_s = None if segment.start_ns is None else segment.start_ns // 10**9
    stations = [station for station in settings.stations if station.in_service(time_s)]
    known = [transmitter.frequency_hz for s in stations for transmitter in s.transmitters]
    chosen: list[float] = []
    for frequency_hz in settings.frequencies_hz or (*known, *segment.carriers_hz):
        if fits(segment, frequency_hz) and all(
            abs(frequency_hz - other) >= SAME_FREQUENCY_HZ for other in chosen
        ):
            chosen.append(float(frequency_hz))
    return sorted(chosen)


class _Run:
    """Every channel of one segment, taken through its seconds in step."""

    def __init__(self, block: Block, frequencies_hz: list[float], settings: Settings) -> None:
        segment = block.segment
        tuned_hz = [*frequencies_hz, *filter(None, [settings.reference_hz])]
        reach_hz = (
            AUDIO_BAND_HZ[1] if segment.kind == SampleKind.AUDIO else search_hz(max(tuned_hz))
        )
        offsets_hz = [offset_hz(segment, frequency_hz) for frequency_hz in tuned_hz]
        front = self._front = FrontEnd(block, offsets_hz, PASSBAND_HZ + reach_hz, settings.threads)
        self._clock = Clock(block, settings.ppm)
        self._narrow = segment.rate_hz < LOWEST_FULL_RATE_HZ
        timeline = Timeline(block, self._clock, settings)
        kind = NarrowChannel if self._narrow else Channel
        self._channels = [
            kind(front, row, timeline, frequency_hz, settings)
            for row, frequency_hz in enumerate(frequencies_hz)
        ]
        self._reference = None
        if reference_hz := settings.reference_hz:
            if self._narrow or segment.kind == SampleKind.AUDIO or not fits(segment, reference_hz):
                raise InputError(
                    f"the reference tone at {reference_hz:.0f} Hz is outside {_band(segment)}. "
                    "Move the tone into the band, or leave out --reference."
                )
            apart_hz = min(
                (abs(f - reference_hz) for f in frequencies_hz if f != reference_hz), default=1e9
            )
            tuner = Tuner(front, len(frequencies_hz), segment, reference_hz)
            self._reference = Reference(tuner, min(search_hz(reference_hz), 0.45 * apart_hz))

    def feed(self, block: Block) -> list[Result]:
        self._clock.note(block)
        self._front.feed(block)
        results: list[Result] = []
        spare = self._channels[0].tuner.resample.reach + 3
        while True:
            end_s = self._clock.next_start_s + self._step_s + 1.2 * LARGEST_STEER_S
            if self._front.position(end_s) + spare > self._front.count:
                return results
            results += self._step()

    def finish(self) -> list[Result]:
        self._front.finish()
        results: list[Result] = []
        while self._front.position(self._clock.next_start_s) < self._front.count:
            results += self._step()
        return results + [result for channel in self._channels for result in channel.finish()]

    @property
    def _step_s(self) -> int:
        # Full steps end 2 s after each minute, which is where its frame ends.
        second = self._clock.second
        return 60 - second % 60 if self._narrow else STEP_S - (second - 2) % STEP_S

    def _step(self) -> list[Result]:
        clock, count = self._clock, self._step_s
        grid = self._reference.plan(clock, count) if self._reference else clock.plan(count)
        results = [result for channel in self._channels for result in channel.step(grid)]
        clock.advance(grid)
        behind = self._channels[0].tuner.resample.reach
        self._front.release(int(self._front.position(clock.next_start_s - 1)) - behind)
        return results


class _MirrorProbe:
    """Listens briefly where each carrier would be if I and Q were swapped."""

    def __init__(self, block: Block, frequencies_hz: list[float], settings: Settings) -> None:
        segment = block.segment
        mirrors_hz = [2 * segment.center_hz - frequency_hz for frequency_hz in frequencies_hz]
        self._wanted_hz = [
            frequency_hz
            for frequency_hz, mirror_hz in zip(frequencies_hz, mirrors_hz, strict=True)
            if all(abs(mirror_hz - other) > search_hz(other) for other in frequencies_hz)
        ]
        self._segment = replace(segment, start_ns=None, time_quality=TimeQuality.NONE)
        self._settings = replace(settings, reference_hz=None, traces=False, threads=1)
        self._end = block.first + int(_MIRROR_PROBE_S * segment.rate_hz)
        self._run: _Run | None = None
        self.heard_hz: set[float] = set()
        if segment.kind != SampleKind.IQ or segment.rate_hz < LOWEST_FULL_RATE_HZ:
            self._wanted_hz = []

    def feed(self, block: Block) -> None:
        if not self._wanted_hz:
            return
        samples = block.samples[: max(self._end - block.first, 0)]
        if len(samples):
            swapped = np.empty_like(samples)
            swapped[:, 0], swapped[:, 1] = samples[:, 1], samples[:, 0]
            mirrored = Block(self._segment, block.first, swapped)
            self._run = self._run or _Run(mirrored, self._wanted_hz, self._settings)
            self._run.feed(mirrored)
        if block.first + len(block.samples) >= self._end:
            self.finish()

    def finish(self) -> None:
        for result in self._run.finish() if self._run else ():
            if isinstance(result, Minute) and result.readings[0].station:
                self.heard_hz.add(result.frequency_hz)
        self._run, self._wanted_hz = None, []


class Pipeline:
    """Feed it blocks in order, then finish. The results do not depend on the blocks' sizes.

    With threads, a block's samples may still be read after `feed` returns: do not reuse them.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._segment: Segment | None = None
        self._next = 0
        self._run: _Run | None = None
        self._probes: dict[float, _MirrorProbe] = {}
        self._measured_any = False

    def feed(self, block: Block) -> list[Result]:
        if not len(block.samples):
            return []
        results: list[Result] = []
        segment = block.segment
        if segment != self._segment:
            results = self._restart(block)
        elif block.first - self._next > _LONGEST_BRIDGED_GAP_S * segment.rate_hz:
            results = self._restart(replace(block, segment=replace(segment, after_gap=True)))
        self._segment, self._next = segment, block.first + len(block.samples)
        if self._run:
            self._probes[segment.center_hz].feed(block)
            results += self._marked(self._run.feed(block))
        return results

    def finish(self) -> list[Result]:
        if self._segment and self._settings.frequencies_hz and not self._measured_any:
            wanted = ", ".join(f"{hz:.0f}" for hz in self._settings.frequencies_hz)
            raise InputError(
                f"{wanted} Hz is outside {_band(self._segment)}. Check --frequency and --center."
            )
        return self._close()

    def _restart(self, block: Block) -> list[Result]:
        results = self._close()
        if frequencies_hz := frequencies_in(block.segment, self._settings):
            self._run, self._measured_any = _Run(block, frequencies_hz, self._settings), True
            if block.segment.center_hz not in self._probes:
                probe = _MirrorProbe(block, frequencies_hz, self._settings)
                self._probes[block.segment.center_hz] = probe
        return results

    def _close(self) -> list[Result]:
        for probe in self._probes.values():
            probe.finish()
        results = self._marked(self._run.finish()) if self._run else []
        self._run = self._segment = None
        return results

    def _marked(self, results: list[Result]) -> list[Result]:
        mirrored_hz = {hz for probe in self._probes.values() for hz in probe.heard_hz}
        for index, result in enumerate(results if mirrored_hz else ()):
            if (
                isinstance(result, Minute)
                and result.frequency_hz in mirrored_hz
                and not result.readings[0].station
            ):
                results[index] = replace(result, flags=(*result.flags, "swapped_iq"))
        return results


def warm_up() -> None:
    """Compile or load the kernels now, so that a radio's first samples are not kept waiting."""
    from receiver.simulator import Ray, Scene

    for ray, rate_hz in ((Ray("WWV", 10e6), 48_000), (Ray("JJY", 40e3), 12_000)):
        scene = Scene((ray,), 1_740_799_260 * 10**9, ray.frequency_hz, rate_hz, sample_type="uint8")
        pipeline = Pipeline(Settings())
        for block in scene.blocks(12):
            pipeline.feed(block)
        pipeline.finish()


def _band(segment: Segment) -> str:
    if segment.kind == SampleKind.AUDIO:
        return f"this audio of {segment.center_hz:.0f} Hz"
    low_hz, high_hz = (segment.center_hz + sign * segment.rate_hz / 2 for sign in (-1, 1))
    return f"the band received, {max(low_hz, 0):.0f} to {high_hz:.0f} Hz"
