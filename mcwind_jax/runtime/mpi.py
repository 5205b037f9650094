"""Ranks over mpi4py. Only the main thread of each process calls MPI."""

import logging
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from mcwind_jax.errors import InputError, RunError
from mcwind_jax.runtime.ranks import Ranks

T = TypeVar("T")

# A rank that fails waits this long, in seconds, to learn whether all of them did.
_PATIENCE = 3.0
# Values in one message, for which MPI may need as much room again.
_LONGEST_SUM = 2**22


class MpiRanks(Ranks):
    """`launched` is the number of ranks that the launcher says it started."""

    def __init__(self, launched: int | None) -> None:
        try:
            import mpi4py

            mpi4py.rc.thread_level = "funneled"
            from mpi4py import MPI
            from mpi4py.util import pkl5
        except (ImportError, RuntimeError):
            raise RunError(
                "This process is one of several ranks, but mpi4py finds no MPI library. Load "
                "your site's MPI, or install one with pip install 'mcwind_jax[mpi]'."
            ) from None
        self.rank, self.size = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
        if launched not in (None, self.size):
            raise RunError(
                f"The launcher started {launched} ranks, but MPI sees {self.size}. Use the "
                f"mpiexec that belongs to the library that mpi4py loads, {MPI.get_vendor()[0]}."
            )
        self._mpi = MPI
        self._all = MPI.COMM_WORLD.Dup()
        self._failures = MPI.COMM_WORLD.Dup()
        self._node = self._all.Split_type(MPI.COMM_TYPE_SHARED)
        # Has no limit of 2 GB on a message, and sends arrays without a copy.
        self._large = pkl5.Intracomm(self._all)
        if not self.first:
            logging.getLogger("mcwind_jax").setLevel(logging.CRITICAL)

    def from_first(self, make: Callable[[], T]) -> T:
        outcome: Any = None
        if self.first:
            try:
                outcome = make()
            except (InputError, RunError) as error:
                outcome = error
        _meet(self._all)
        shared = self._large.bcast(outcome)
        if isinstance(shared, InputError | RunError):
            raise shared
        return outcome if self.first else shared

    def gather(self, value: T) -> list[T]:
        _meet(self._all)
        return self._large.gather(value) or []

    def gather_to_all(self, value: T) -> list[T]:
        _meet(self._all)
        return self._large.allgather(value)

    def scatter(self, values: Sequence[T]) -> T:
        _meet(self._all)
        return self._large.scatter(values if self.first else None)

    def total(self, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        _meet(self._all)
        sums = {}
        for name in sorted(arrays):
            own = np.ascontiguousarray(arrays[name])
            total = np.empty_like(own) if self.first else None
            self._all.Reduce(own, total)
            if total is not None:
                sums[name] = total
        return sums

    def add_up(self, arrays: Sequence[np.ndarray]) -> None:
        _meet(self._all)
        for flat in (array.reshape(-1) for array in arrays):
            for start in range(0, len(flat), _LONGEST_SUM):
                self._all.Allreduce(self._mpi.IN_PLACE, flat[start : start + _LONGEST_SUM])

    def on_node(self, value: T) -> tuple[int, list[T]]:
        _meet(self._node)
        return self._node.rank, self._node.allgather(value)

    def send(self, message: Any, rank: int) -> None:
        self._all.send(message, rank)

    def receive(self) -> Any:
        """The next message that has arrived from any rank, or None."""
        message = self._all.improbe()
        return None if message is None else message.recv()

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            if _meet(self._failures, _PATIENCE):
                raise
            expected = isinstance(error, InputError | RunError)
            message = str(error) if expected else traceback.format_exc()
            sys.stderr.write(f"Error on rank {self.rank}: {message}\n")
            sys.stderr.flush()
            # The launcher needs a moment to pass the message on before it ends the job.
            time.sleep(0.2)
            self._mpi.COMM_WORLD.Abort(1)


def _meet(communicator: Any, patience: float = float("inf")) -> bool:
    """Whether all ranks came in time. MPI's own waits would spin on a core that others need."""
    request, start = communicator.Ibarrier(), time.monotonic()
    while not request.Test():
        waited = time.monotonic() - start
        if waited > patience:
            return False
        time.sleep(min(waited / 8, 0.005))
    return True
