"""Signals that ask a run to save its state and stop."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2)
_HINT = b"\nStopping after a checkpoint. Press Ctrl-C again to quit at once.\n"
# Within this many seconds, a second SIGINT is the same one passed on by a launcher.
_ECHO = 1.0
_RELAY_POLL = 1.0


class StopSignals:
    """Signals belong to the whole process, so there is one of these: `stop_signals`.

    A sweep passes a signal on to its jobs, which may be on other nodes, by making a file.
    """

    def __init__(self) -> None:
        self.relay_to: Path | None = None
        self._relay_from: Path | None = None
        self._name: str | None = None
        self._received_at = self._next_look = 0.0
        self._depth = 0
        self._warned_by_scheduler = False

    @property
    def received(self) -> str | None:
        if self._name is None and self._relay_from and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _RELAY_POLL
            if self._relay_from.exists():
                self._name = "a signal to its sweep"
        return self._name

    @contextmanager
    def caught(self, relay_from: Path | None = None) -> Iterator[None]:
        """May be nested; a signal is remembered until the outermost block ends."""
        may_catch = threading.current_thread() is threading.main_thread()
        earlier = {number: signal.signal(number, self._note) for number in _SIGNALS if may_catch}
        if relay_from is not None:
            self._relay_from, self._next_look = relay_from, 0.0
        self._depth += 1
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
            self._depth -= 1
            if self._depth == 0:
                self._name = self._relay_from = self.relay_to = None
                self._warned_by_scheduler = False

    def requeue_request(self) -> Callable[[], None]:
        """Call this outside `caught`, and what it returns inside, once the run is saved.

        submitit warns of a time-out or a preemption with SIGUSR2. Its own handler requeues the job
        and exits, so it must wait for the checkpoint.
        """
        handler = signal.getsignal(signal.SIGUSR2)

        def pass_on() -> None:
            if self._warned_by_scheduler and callable(handler) and handler != self._note:
                handler(signal.SIGUSR2, None)

        return pass_on

    def _note(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and self._name == "SIGINT":
            if time.monotonic() - self._received_at > _ECHO:
                raise KeyboardInterrupt
            return
        self._warned_by_scheduler |= number == signal.SIGUSR2
        self._name, self._received_at = signal.Signals(number).name, time.monotonic()
        with suppress(OSError):
            if number == signal.SIGINT and os.isatty(2):
                os.write(2, _HINT)
            if self.relay_to is not None:
                self.relay_to.touch()


stop_signals = StopSignals()
