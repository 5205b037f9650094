"""How far a pass has come: a bar on a terminal, and plain lines in a file."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

logger = logging.getLogger(__name__)


class _Pace:
    def __init__(self, done: int, total: int) -> None:
        self._start, self._done_before, self._total = time.monotonic(), done, total

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def describe(self, done: int) -> str:
        rate = (done - self._done_before) / max(self.seconds, 1e-9)
        if rate <= 0:
            return "starting"
        left = timedelta(seconds=round(min((self._total - done) / rate, 1e12)))
        return f"{rate:,.0f} packets/s, {left} left"


@contextmanager
def showing_progress(label: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call, as often as you like, with the number of packets that ended."""
    is_wanted = logger.isEnabledFor(logging.WARNING)
    on_screen = is_wanted and (sys.stdout.isatty() or "ipykernel" in sys.modules)
    with (_bar if on_screen else _lines)(label, total, _Pace(done, total)) as show:
        yield show


@contextmanager
def _bar(label: str, total: int, pace: _Pace) -> Iterator[Callable[[int], None]]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = (label, BarColumn(), TaskProgressColumn(), "{task.description}")
    with Progress(*columns, transient=True, auto_refresh=False) as bar:
        task, due = bar.add_task("starting", total=total), 0.0

        def show(done: int) -> None:
            nonlocal due
            if pace.seconds >= due:
                bar.update(task, completed=done, description=pace.describe(done), refresh=True)
                due = pace.seconds + 0.2

        yield show


@contextmanager
def _lines(label: str, total: int, pace: _Pace) -> Iterator[Callable[[int], None]]:
    due = 2.0

    def show(done: int) -> None:
        nonlocal due
        if pace.seconds >= due:
            percent = 100 * done // total
            logger.info(f"{label}: {done:,} of {total:,} ({percent}%), {pace.describe(done)}")
            # Lines thin out, so that the log of a run of days stays short.
            due = pace.seconds + min(max(pace.seconds / 2, 5.0), 300.0)

    yield show
