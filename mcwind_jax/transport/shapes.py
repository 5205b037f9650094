"""Keeps the kernel's shapes the same from one model of a fit to the next, so it compiles once."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_sizes: ContextVar[dict[str, int] | None] = ContextVar("sizes", default=None)


@contextmanager
def keeping_sizes(sizes: dict[str, int]) -> Iterator[None]:
    """Within the block, `steady` remembers in `sizes`."""
    token = _sizes.set(sizes)
    try:
        yield
    finally:
        _sizes.reset(token)


def steady(name: str, needed: int, roomy: int, usual: int | None = None) -> int:
    """The size that was last given, if it is at least `needed`; else `roomy`.

    Outside a fit it is `usual`, which is by default what is needed.
    """
    if (sizes := _sizes.get()) is None:
        return needed if usual is None else usual
    if sizes.get(name, -1) < needed:
        sizes[name] = roomy
    return sizes[name]
