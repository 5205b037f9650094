"""Where a run's time goes, summed over its restarts."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_STAGES = ("setup", "compile", "transport", "transport_cpu", "plasma", "checkpoint", "total")


class Clock:
    def __init__(self) -> None:
        self._start = time.monotonic()
        self._seconds = dict.fromkeys(_STAGES, 0.0)

    @property
    def elapsed(self) -> float:
        """Since this process took the run up."""
        return time.monotonic() - self._start

    def add(self, **seconds: float) -> None:
        for stage, spent in seconds.items():
            self._seconds[stage] = self._seconds.get(stage, 0.0) + spent

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        self.add(**{stage: time.monotonic() - start})

    def seconds(self) -> dict[str, float]:
        return self._seconds | {"total": self._seconds["total"] + self.elapsed}
