"""SigMF: JSON metadata beside bare samples. The `sigmf` library is slow to import and copies."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from receiver.blocks import SampleKind, Segment, TimeQuality
from receiver.errors import InputError
from receiver.recordings import limits
from receiver.recordings.facts import Facts, Overrides, span_ns, to_ns
from receiver.recordings.names import read_name
from receiver.recordings.recording import Recording, Run, plain_run
from receiver.recordings.samples import Extent, Layout, Source, layout_named, window
from receiver.recordings.text import decode

EXTENSION_VERSION = 1
ORIGIN = "the SigMF metadata"
JITTER_NS = 10**6  # captures that meet this closely are one run, restamped
Entry = dict[str, Any]


@dataclass(frozen=True)
class Dataset:
    """Where the samples are: a file of their own, or a stretch of an archive."""

    source: Source
    offset: int
    size: int


def open_sigmf(facts: Facts) -> Recording:
    meta = facts.path.with_suffix(".sigmf-meta")
    limits.check_limit(meta, "its size in bytes", meta.stat().st_size, limits.MAX_HEADER_BYTES)
    document = parse_metadata(facts, meta.read_bytes())
    data = data_path(meta, document)
    if not data.is_file():
        raise facts.error(f"has no samples beside it. Put {data.name} in the same folder.")
    recording = open_dataset(
        facts, document, Dataset(partial(window, data), 0, data.stat().st_size)
    )
    recording.paths = (meta,)
    return recording


def data_beside(meta: Path) -> list[Path]:
    """The file of samples that a metadata file describes, if it is one and can be read."""
    with suppress(InputError, OSError):
        readable = meta.suffix == ".sigmf-meta" and meta.is_file()
        if readable and meta.stat().st_size <= limits.MAX_HEADER_BYTES:
            return [data_path(meta, parse_metadata(Facts(meta, Overrides()), meta.read_bytes()))]
    return []


def data_path(meta: Path, document: Entry) -> Path:
    name = document["global"].get("core:dataset")
    if isinstance(name, str) and re.fullmatch(r"[^/\\\0\ud800-\udfff]{1,200}", name):
        return meta.parent / name  # only ever a neighbour
    return meta.with_suffix(".sigmf-data")


def parse_metadata(facts: Facts, raw: bytes) -> Entry:
    text = decode(raw)
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]|\\.)*+"?|([\[{])|([\]}])', text, re.DOTALL):
        depth += bool(token[1]) - bool(token[2])
        limits.check_limit(facts.path, "the nesting of its JSON", depth, limits.MAX_NESTING)
    try:
        document = json.loads(text)
    except ValueError as error:
        raise facts.error(f"is not valid JSON: {error}. Mend it, or copy it again.") from error
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise facts.error('is not SigMF metadata: it has no "global" object. Give the right file.')
    return document


def open_dataset(facts: Facts, document: Entry, dataset: Dataset) -> Recording:
    header, captures = document["global"], document.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
        raise facts.error('has "captures" that are not a list of objects. Mend its metadata.')
    if (_number(facts, header, "skytick:version") or 0) > EXTENSION_VERSION:
        raise facts.error("is from a newer skytick. Upgrade skytick to read it.")
    layout = _layout(facts, header)
    _offer(facts, header, captures[0])
    trailing = _count(facts, header, "core:trailing_bytes")
    extents = _extents(facts, captures, layout, replace(dataset, size=dataset.size - trailing))
    runs = _Captures(facts, facts.segment(layout.iq), captures[0]).runs(captures, extents)
    recording = Recording(facts, f"SigMF, {layout}", runs)
    if isinstance(header.get("skytick:extra"), dict):
        recording.extra = header["skytick:extra"]
    return recording


def _number(facts: Facts, entry: Entry, key: str) -> float | None:
    if (value := entry.get(key)) is None:
        return None
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise facts.error(f"has {key} = {value!r:.40}, which is not a number. Mend its metadata.")


def _count(facts: Facts, entry: Entry, key: str) -> int:
    number = _number(facts, entry, key) or 0
    if not 0 <= number < 2**63:
        raise facts.error(f"has {key} = {number:g}, which is not a count. Mend its metadata.")
    return entry[key] if isinstance(entry.get(key), int) else int(number)


def _time_ns(facts: Facts, capture: Entry, key: str = "core:datetime") -> int | None:
    if (text := capture.get(key)) in (None, ""):
        return None
    try:
        when = datetime.fromisoformat(text.strip().upper())
    except (ValueError, AttributeError):
        if facts.overrides.start_ns is not None:
            return None
        raise facts.error(
            f"has {key} = {text!r:.40}, which is not a time like 2025-03-01T03:21:00Z. "
            "Mend its metadata, or add --start."
        ) from None
    beyond = re.search(r"[.,][0-9]{6}([0-9]{1,3})", text)
    whole_ns = to_ns(when.replace(tzinfo=when.tzinfo or UTC))
    return whole_ns + (int(beyond[1].ljust(3, "0")) if beyond else 0)


def _layout(facts: Facts, header: Entry) -> Layout:
    channels = _count(facts, header, "core:num_channels") or 1
    limits.check_limit(facts.path, "its number of channels", channels, limits.MAX_CHANNELS)
    if channels > 1:
        facts.warn(f"has {channels} channels, of which only the first is read.")
    datatype = header.get("core:datatype")
    if layout := layout_named(facts.overrides.format or "", channels) or layout_named(
        str(datatype).strip().lower(), channels
    ):
        return layout
    raise facts.error(
        f"has core:datatype = {datatype!r:.40}, which SigMF does not know. "
        "Mend its metadata: common types are cf32_le, ci16_le and cu8."
    )


def _ours(facts: Facts, capture: Entry) -> Entry:
    """What our writer adds to the capture that starts a segment."""
    ours = capture.get("skytick:segment", {})
    if not isinstance(ours, dict):
        raise facts.error("has a damaged skytick:segment. Mend its metadata.")
    return ours


def _quality(facts: Facts, ours: Entry) -> TimeQuality:
    if ours.get("time_quality") in list(TimeQuality):
        return TimeQuality(ours["time_quality"])
    # gqrx fills the stamp in from the computer's clock.
    return TimeQuality.NAME if facts.path.name.startswith("gqrx_") else TimeQuality.STAMP


def _offer(facts: Facts, header: Entry, capture: Entry) -> None:
    ours = _ours(facts, capture)
    facts.offer("rate_hz", _number(facts, header, "core:sample_rate"), ORIGIN)
    facts.offer("center_hz", _number(facts, capture, "core:frequency"), ORIGIN)
    facts.offer_start(_time_ns(facts, capture), _quality(facts, ours), ORIGIN)
    if facts.overrides.start_ns is None:
        facts.offer("time_error_s", _number(facts, ours, "time_error_s"), ORIGIN)
    facts.offer("gain_db", _number(facts, ours, "gain_db"), ORIGIN)
    for name, value in (
        ("receiver", ours.get("receiver")),
        ("kind", ours.get("kind")),
        ("recorder", header.get("core:recorder")),
        ("description", header.get("core:description")),
    ):
        facts.offer(name, _text(value), ORIGIN)
    for entry in (capture, header):
        match entry.get("core:geolocation"):
            case {"coordinates": [longitude, latitude, *_]}:
                facts.offer_site(latitude, longitude, ORIGIN)
    read_name(facts)


def _text(value: object) -> str:
    return value.encode(errors="replace").decode() if isinstance(value, str) else ""


def _extents(facts: Facts, captures: list[Entry], layout: Layout, dataset: Dataset) -> list[Extent]:
    starts = [_count(facts, capture, "core:sample_start") for capture in captures]
    if starts != sorted(starts):
        raise facts.error("has captures that are out of order. Sort them by core:sample_start.")
    extents, headers = [], 0
    for capture, start, end in zip(captures, starts, [*starts[1:], math.inf], strict=True):
        headers += _count(facts, capture, "core:header_bytes")
        offset = headers + start * layout.frame_bytes
        present, left_over = divmod(dataset.size - offset, layout.frame_bytes)
        frames = int(max(0, min(present, end - start)))
        extents.append(Extent(dataset.source, dataset.offset + offset, frames, layout))
    if present < 0 or left_over:
        facts.warn("is cut short, and is read as far as it goes.")
    return extents


class _Captures:
    """Sorts captures into those that go on, those that follow a gap, and new segments."""

    def __init__(self, facts: Facts, segment: Segment, first: Entry) -> None:
        self.facts = facts
        self.template = segment
        self.zero_ns = _time_ns(facts, first)  # --start moves all stamps alike
        self.center_hz: float | None = None  # as the file last gave it
        self.anchor: tuple[int, int | None] = 0, None  # the segment's last dated sample

    def runs(self, captures: list[Entry], extents: list[Extent]) -> list[Run]:
        runs: list[Run] = []
        for index, (capture, extent) in enumerate(zip(captures, extents, strict=True)):
            time_ns = self._time_ns(capture, "core:datetime")
            stamp_ns = self._time_ns(capture, "skytick:stamp")
            lost = self._lost(runs[-1], captures[index - 1], capture) if runs else None
            if lost is None:
                segment = self._segment(capture, time_ns, runs[-1] if runs else None)
                first = _count(self.facts, _ours(self.facts, capture), "first")
                if first and segment.start_ns is not None:
                    start_ns = segment.start_ns - span_ns(first, segment.rate_hz)
                    segment = self.facts.checked(replace(segment, start_ns=start_ns))
                self.anchor = 0, segment.start_ns
            else:
                segment, first = runs[-1].segment, runs[-1].first + runs[-1].count + lost
                stamp_ns = stamp_ns or time_ns
                self.anchor = (first, time_ns) if time_ns else self.anchor
            run = plain_run(segment, extent, first, stamp_ns)
            runs.append(replace(run, clipped=capture.get("skytick:clipped") is True))
        return runs

    def _time_ns(self, capture: Entry, key: str) -> int | None:
        time_ns = _time_ns(self.facts, capture, key)
        if time_ns is None or self.zero_ns is None or self.template.start_ns is None:
            return time_ns
        return time_ns - self.zero_ns + self.template.start_ns

    def _expected_ns(self, last: Run) -> int | None:
        first, time_ns = self.anchor
        return time_ns and time_ns + span_ns(last.first + last.count - first, last.segment.rate_hz)

    def _lost(self, last: Run, before: Entry, capture: Entry) -> int | None:
        """Samples missing ahead of a capture, or None if it starts a new segment."""
        center_hz = _number(self.facts, capture, "core:frequency")
        if center_hz not in (None, self.center_hz) or "skytick:segment" in capture:
            return None
        if "core:global_index" in capture:
            key = "core:global_index" if "core:global_index" in before else "core:sample_start"
            moved = _count(self.facts, capture, "core:global_index")
            lost = moved - _count(self.facts, before, key) - last.count
        else:
            lost = 0
        time_ns, expected_ns = self._time_ns(capture, "core:datetime"), self._expected_ns(last)
        if time_ns is None or expected_ns is None:
            return lost if lost >= 0 else None
        rate_hz, late_ns = last.segment.rate_hz, time_ns - expected_ns
        if lost >= 0 and abs(late_ns - span_ns(lost, rate_hz)) < JITTER_NS:
            return lost
        lost = round(late_ns * rate_hz / 1e9)
        return lost if lost > 0 and abs(late_ns - span_ns(lost, rate_hz)) <= 1000 else None

    def _segment(self, capture: Entry, time_ns: int | None, last: Run | None) -> Segment:
        facts, segment = self.facts, self.template
        ours, center_hz = _ours(facts, capture), _number(facts, capture, "core:frequency")
        self.center_hz = self.center_hz if last and center_hz is None else center_hz
        if last is not None:
            expected_ns = self._expected_ns(last)
            late_ns = time_ns - expected_ns if time_ns and expected_ns else 0
            retuned = facts.overrides.center_hz is None and segment.kind is not SampleKind.REAL
            segment = replace(
                segment,
                center_hz=self.center_hz if retuned and self.center_hz else segment.center_hz,
                start_ns=time_ns if ours else time_ns or expected_ns,
                elapsed_s=last.end_s + max(0, late_ns) / 1e9,
                after_gap=ours.get("after_gap", late_ns >= JITTER_NS) is True,
            )
            if facts.overrides.start_ns is None:
                untimed = segment.start_ns is None
                quality = TimeQuality.NONE if untimed else _quality(facts, ours)
                segment = replace(
                    segment, time_quality=quality if ours or time_ns else segment.time_quality
                )
        return facts.checked(replace(segment, **self._own_fields(ours)) if ours else segment)

    def _own_fields(self, ours: Entry) -> dict[str, Any]:
        facts, given = self.facts, self.facts.overrides
        carriers = ours.get("carriers_hz") if isinstance(ours.get("carriers_hz"), list) else []
        fields: dict[str, Any] = {
            "rate_hz": _number(facts, ours, "rate_hz") or self.template.rate_hz,
            "elapsed_s": max(0.0, _number(facts, ours, "elapsed_s") or 0.0),
            "after_gap": ours.get("after_gap") is True,
            "carriers_hz": tuple(f for f in carriers or () if isinstance(f, int | float)),
            "receiver": _text(ours.get("receiver")),
            "gain_db": _number(facts, ours, "gain_db"),
        }
        if given.start_ns is None:
            fields["time_error_s"] = _number(facts, ours, "time_error_s")
        return {key: value for key, value in fields.items() if getattr(given, key, None) is None}
