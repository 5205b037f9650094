"""The processes that share a run, and the form that one process alone takes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import numpy as np

T = TypeVar("T")


# Calls a function with 0, 1, … count − 1, on whatever threads and ranks, and lists the results.
Share = Callable[[Callable[[int], Any], int], list[Any]]


def in_threads(work: Callable[[Any], T], items: Iterable[Any], threads: int) -> list[T]:
    """One thread is the caller's own, which can then use again the memory that the work frees."""
    if threads == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def in_turn(work: Callable[[int], Any], count: int) -> list[Any]:
    return [work(number) for number in range(count)]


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

    def add_up(self, arrays: "Sequence[np.ndarray]") -> None:
        """In place: every rank's arrays become the sums over ranks."""

    def on_node(self, value: T) -> tuple[int, list[T]]:
        """This rank's place among those on its node, and the values of all of them."""
        return 0, [value]

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        """An error that only some ranks meet ends the whole job, so that none waits for ever."""
        yield
