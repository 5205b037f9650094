"""The classes that a store may hold, each under a name that outlives any move of its code."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T", bound=type)

STORABLE: dict[str, type] = {}


def storable(name: str) -> Callable[[T], T]:
    """Let a dataclass be stored. Its name and its fields become part of the format.

    Fields may hold arrays, numbers, text, paths, None, other storable objects, and tuples or
    dicts with text keys of these.
    """

    def register(cls: T) -> T:
        STORABLE[name] = cls
        return cls

    return register
