"""How ranks share a pass. The first deals out blocks as the others ask for them.

A rank has at most one report unanswered. The answer is more blocks, or the call to pause; so when
all have paused, no message is on its way.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

from mcwind_jax.runtime.mpi import MpiRanks
from mcwind_jax.runtime.signals import stop_signals
from mcwind_jax.runtime.threads import Threads

# Seconds between looks for a message, and between looks at the clock when there is no other rank.
_POLL = 0.004
_POLL_ALONE = 0.05
_PAUSE = "pause"


class Report(NamedTuple):
    rank: int
    ended: int
    # The sizes of the blocks that the rank asks for.
    wanted: list[int]
    idle: bool
    signal: str | None


def block_seconds(ranks: int) -> float:
    """How long a block should last, so that the first rank gets at most 1000 requests a second."""
    return max(0.25, ranks / 1000)


class Dealer:
    """The first rank's side."""

    def __init__(self, threads: Threads, link: MpiRanks | None) -> None:
        self._threads = threads
        self._link = link
        self._ended: dict[int, int] = {}
        self._ended_elsewhere = 0
        self._unanswered: list[int] = []
        self.signal: str | None = None

    @property
    def ended(self) -> int:
        return self._threads.ended + self._ended_elsewhere

    def deal(self, until: Callable[[], bool]) -> None:
        """Serve the other ranks until the condition holds, and then call on them to pause."""
        while not until():
            self._threads.changed.wait(_POLL if self._link else _POLL_ALONE)
            self._threads.changed.clear()
            self._threads.check()
            self.signal = self.signal or stop_signals.received
            if self._link:
                self._answer_reports(self._link)
        if self._link:
            self._call_pause(self._link)

    def _answer_reports(self, link: MpiRanks) -> None:
        for _ in range(link.size):
            if (report := self._next_report(link)) is None:
                return
            blocks = [block for size in report.wanted if (block := self._threads.queue.take(size))]
            if report.idle and not blocks:
                # The call to pause can then go out without waiting for its next report.
                self._unanswered.append(report.rank)
            else:
                link.send(blocks, report.rank)

    def _call_pause(self, link: MpiRanks) -> None:
        for _ in range(link.size - 1):
            while not self._unanswered:
                if (report := self._next_report(link)) is None:
                    time.sleep(_POLL)
                else:
                    self._unanswered.append(report.rank)
            link.send(_PAUSE, self._unanswered.pop())

    def _next_report(self, link: MpiRanks) -> Report | None:
        report: Report | None = link.receive()
        if report is not None:
            self._ended_elsewhere += report.ended - self._ended.get(report.rank, 0)
            self._ended[report.rank] = report.ended
            self.signal = self.signal or report.signal
        return report


class Client:
    """Another rank's side. It keeps one block in reserve for each thread."""

    def __init__(self, threads: Threads, link: MpiRanks, adopted: int) -> None:
        self._threads = threads
        self._link = link
        self._received = adopted
        self._dealer_is_empty = False

    def follow(self) -> None:
        """Ask for work and report on it, until called to pause."""
        threads = self._threads
        while True:
            self._wait_for_news()
            wanted, ended = self._wanted(), threads.ended
            idle = ended == self._received
            self._link.send(Report(self._link.rank, ended, wanted, idle, stop_signals.received), 0)
            while (answer := self._link.receive()) is None:
                threads.check()
                time.sleep(_POLL)
            if answer == _PAUSE:
                return
            self._dealer_is_empty |= len(answer) < len(wanted)
            self._received += sum(map(len, answer))
            threads.add(answer)

    def _wanted(self) -> list[int]:
        if self._dealer_is_empty:
            return []
        return self._threads.block_sizes[self._threads.queue.block_count :]

    def _wait_for_news(self) -> None:
        threads = self._threads
        due = time.monotonic() + block_seconds(self._link.size)
        while not self._wanted() and threads.ended < self._received and time.monotonic() < due:
            threads.changed.wait(due - time.monotonic())
            threads.changed.clear()
        threads.check()
