"""The processes that share a run. MPI is imported only under a launcher with several ranks."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import numpy as np

T = TypeVar("T")

# How MPICH and its relatives, Open MPI, MVAPICH and SLURM's srun tell a job's size.
_SIZE_VARIABLES = (
    "PMI_SIZE",
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
# Launchers that tell only the rank.
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID")


class Ranks:
    """One process alone. With MPI, every rank must call each method, in the same order."""

    rank = 0
    size = 1

    @property
    def first(self) -> bool:
        return self.rank == 0

    def from_first(self, make: Callable[[], T]) -> T:
        """Call `make` on the first rank only; all get its result, or its message."""
        return make()

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the first, and nothing on the others."""
        return [value]

    def gather_to_all(self, value: T) -> list[T]:
        return [value]

    def scatter(self, values: Sequence[T]) -> T:
        """Each rank's own among the first rank's values."""
        return values[0]

    def total(self, arrays: "dict[str, np.ndarray]") -> "dict[str, np.ndarray]":
        """The sums over ranks on the first, and nothing on the others."""
        return arrays

    def on_node(self, value: T) -> tuple[int, list[T]]:
        """This rank's place among those on its node, and the values of all of them."""
        return 0, [value]

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        """An error that only some ranks meet ends the whole job, so that none waits for ever."""
        yield


@cache
def world() -> Ranks:
    sizes = [os.environ[name] for name in _SIZE_VARIABLES if name in os.environ]
    launched = int(sizes[0]) if sizes and sizes[0].isdigit() else None
    if launched == 1 or not (launched or any(name in os.environ for name in _RANK_VARIABLES)):
        return Ranks()
    from mcwind_jax.runtime.mpi import MpiRanks

    return MpiRanks(launched)
