"""A radio, read on a thread of its own, and reconnected whenever it fails."""

import queue
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from receiver.errors import InputError
from receiver.sources.options import SourceOptions
from receiver.sources.radio import READ_TIMEOUT_S, Radio, now
from receiver.sources.slicer import Slicer
from receiver.sources.source import Event, Notice, Source
from receiver.sources.timing import Timer

STALL_S = 5.0
FIRST_WAIT_S = 1.0
LONGEST_WAIT_S = 60.0
HEALTHY_S = 30.0  # a connection that lasts this long resets the back-off
QUEUE_BYTES = 64 * 2**20
QUEUE_S = 16.0


class LiveSource(Source):
    def __init__(self, label: str, connect: Callable[[], Radio], options: SourceOptions) -> None:
        super().__init__(label)
        self._connect = connect
        self._options = options
        self._slicer = Slicer(options, self._emit)
        self._noticed: set[str] = set()
        self._has_worked = False
        self._abandoned = False
        radio = connect()
        # When the queue is full the reader waits; whatever that loses, the timer notices.
        seconds = min(QUEUE_S, QUEUE_BYTES / (8 * radio.rate_hz))
        self._queue: queue.Queue[Event] = queue.Queue(max(round(4 * seconds), 4))
        self._thread = ThreadPoolExecutor(1, "radio")
        self._reading = self._thread.submit(self._keep_listening, radio)
        self._reading.add_done_callback(lambda _: self._wake())

    def events(self) -> Iterator[Event]:
        while not (self._reading.done() and self._queue.empty()):
            try:
                yield self._queue.get(timeout=READ_TIMEOUT_S)
            except queue.Empty:
                yield None
        self._reading.result()

    def __exit__(self, *exception: object) -> None:
        self._abandoned = True
        self.stop()
        self._thread.shutdown()

    def _wake(self) -> None:
        with suppress(queue.Full):
            self._queue.put_nowait(None)

    def _emit(self, event: Event) -> None:
        while not self._abandoned:
            with suppress(queue.Full):
                return self._queue.put(event, timeout=READ_TIMEOUT_S)
        return None

    def _notice_once(self, text: str) -> None:
        if text not in self._noticed and len(self._noticed) < 100:
            self._noticed.add(text)
            self._emit(Notice(text))

    def _keep_listening(self, radio: Radio | None) -> None:
        wait_s = FIRST_WAIT_S
        while True:
            opened_s = now().steady_s
            try:
                with closing(radio or self._connect()) as opened:
                    self._listen(opened)
                break
            except (InputError, OSError) as fault:
                reason = str(fault) if isinstance(fault, InputError) else f"{self.label}: {fault}."
                if not (self._has_worked and self._options.reconnect):
                    raise InputError(reason) from fault
            radio = None
            if now().steady_s - opened_s > HEALTHY_S:
                wait_s = FIRST_WAIT_S
            self._slicer.begin_outage(reason)
            self._emit(Notice(f"{reason} Trying again in {wait_s:.0f} s."))
            if not self._wait(wait_s):
                break
            wait_s = min(2 * wait_s, LONGEST_WAIT_S)
        self._slicer.end_outage()

    def _is_over(self) -> bool:
        return self._stopping.is_set() or self._slicer.finished or self._slicer.is_overdue()

    def _wait(self, wait_s: float) -> bool:
        until_s = now().steady_s + wait_s
        while not self._is_over() and now().steady_s < until_s:
            self._stopping.wait(min(wait_s, READ_TIMEOUT_S))
        return not self._is_over()

    def _listen(self, radio: Radio) -> None:
        timer = Timer(radio, now())
        self._slicer.attach(radio, timer)
        for note in radio.notes:
            self._notice_once(note)
        try:
            with suppress(EOFError):
                self._pump(radio, timer)
        finally:
            self._drain(timer)

    def _pump(self, radio: Radio, timer: Timer) -> None:
        misses = 0
        while not self._is_over():
            chunk = radio.read()
            misses = 0 if chunk else misses + 1
            if chunk:
                self._has_worked = True
                for piece in timer.add(chunk):
                    self._slicer.add(piece)
                while timer.warnings:
                    self._notice_once(timer.warnings.pop())
            elif misses * READ_TIMEOUT_S >= STALL_S:
                if not radio.is_pipe:
                    raise InputError(
                        f"{self.label} sent no samples for {STALL_S:.0f} s. "
                        "Check its cable, power and network."
                    )
                self._drain(timer)
                if timer.follows_host:
                    self._slicer.begin_outage("stdin stalled")

    def _drain(self, timer: Timer) -> None:
        self._slicer.may_tune = False  # the radio may be gone
        for piece in timer.flush():
            self._slicer.add(piece)
        self._slicer.flush()
