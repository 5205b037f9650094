"""The threads of one process. Each advances its own batch, with packets from one queue."""

import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mcwind_jax.runtime.packet_queue import Backlog, PacketQueue, merge
from mcwind_jax.transport.batch import Batch

_SMALLEST_BLOCK = 256
_LARGEST_BLOCK = 2**26
# How long, in seconds, a batch may go on before a checkpoint to have fewer packets in flight.
_THINNING_TIME = 5.0


@dataclass
class _Worker:
    batch: Batch
    block_size: int
    taken: int = 0
    ended: int = 0
    # The size of its last block, and the seconds that it has worked since it took that.
    last_block: int = 0
    busy: float = 0.0


class Threads:
    """Blocks are sized to last `block_seconds`; a pause leaves `most_in_flight` in each batch."""

    def __init__(
        self,
        batches: Sequence[Batch],
        queue: PacketQueue,
        first_block: int,
        block_seconds: float,
        most_in_flight: int,
    ) -> None:
        self.queue = queue
        # Set when a thread takes a block or runs out of work.
        self.changed = threading.Event()
        self._workers = [_Worker(batch, first_block) for batch in batches]
        self._block_seconds = block_seconds
        self._most_in_flight = most_in_flight
        self._wake = threading.Condition()
        self._pause_deadline: float | None = None
        self._futures: list[Future[None]] = []

    @property
    def ended(self) -> int:
        return sum(worker.ended for worker in self._workers)

    @property
    def block_sizes(self) -> list[int]:
        return [worker.block_size for worker in self._workers]

    def add(self, blocks: Sequence[range]) -> None:
        with self._wake:
            self.queue.add(blocks)
            self._wake.notify_all()

    def check(self) -> None:
        """Raise the error of any thread that failed."""
        for future in self._futures:
            if future.done():
                future.result()

    @contextmanager
    def working(self) -> Iterator[None]:
        """The threads run within the block, and rest after it."""
        self._pause_deadline = None
        with ThreadPoolExecutor(len(self._workers), "transport") as pool:
            self._futures = [pool.submit(self._work, worker) for worker in self._workers]
            thinning_time = 0.0
            try:
                yield
                thinning_time = _THINNING_TIME
            finally:
                with self._wake:
                    self._pause_deadline = time.monotonic() + thinning_time
                    self._wake.notify_all()
        self.check()

    def take_tallies(self) -> dict[str, np.ndarray]:
        """At rest: the sums since the last call."""
        total: dict[str, np.ndarray] = {}
        for worker in self._workers:
            total = add_tallies(total, worker.batch.take_tallies())
        return total

    def backlog(self) -> Backlog:
        """At rest: a copy of all that this process has yet to end."""
        blocks, flying = self.queue.contents()
        batches = [worker.batch for worker in self._workers]
        return merge(
            blocks + [batch.waiting for batch in batches],
            [flying] + [batch.packets() for batch in batches if batch.in_flight],
        )

    def _work(self, worker: _Worker) -> None:
        batch = worker.batch
        while self._pause_deadline is None:
            worker.taken += self.queue.hand_over(batch.adopt)
            # New packets would keep the lanes from those that were in flight at a checkpoint.
            if not batch.waiting and not self.queue.has_flying:
                self._refill(worker)
            if batch.waiting or batch.in_flight:
                self._advance(worker, finish=not batch.waiting)
            else:
                self._rest()
        while batch.in_flight > self._most_in_flight and time.monotonic() < self._pause_deadline:
            self._advance(worker, finish=True)

    def _advance(self, worker: _Worker, finish: bool) -> None:
        batch, start = worker.batch, time.monotonic()
        batch.advance(finish=finish)
        worker.busy += time.monotonic() - start
        worker.ended = worker.taken - len(batch.waiting) - batch.in_flight

    def _refill(self, worker: _Worker) -> None:
        block = self.queue.take(worker.block_size)
        if not block:
            return
        if worker.last_block:
            fitting = int(worker.last_block * self._block_seconds / max(worker.busy, 1e-6))
            most = min(4 * worker.block_size, _LARGEST_BLOCK)
            worker.block_size = max(_SMALLEST_BLOCK, min(fitting, most))
        worker.last_block, worker.busy = len(block), 0.0
        worker.taken += len(block)
        worker.batch.submit(block)
        self.changed.set()

    def _rest(self) -> None:
        self.changed.set()
        with self._wake:
            self._wake.wait_for(lambda: self._pause_deadline is not None or self.queue.numbers)


def add_tallies(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> dict:
    """An empty dict stands for zeros."""
    return {name: first[name] + array for name, array in second.items()} if first else second
