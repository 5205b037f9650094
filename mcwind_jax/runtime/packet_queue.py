"""The packets of a pass that no batch has taken yet."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcwind_jax.storable import storable

InFlight = dict[str, np.ndarray]


@storable("backlog")
@dataclass(frozen=True)
class Backlog:
    """The packets of the present pass that have not ended."""

    # [blocks, 2]: the first number of each block not yet launched, and the one after its last.
    waiting: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    # The kernel's own arrays; the first axis is the packet.
    in_flight: InFlight = field(default_factory=dict)

    @property
    def count(self) -> int:
        return packet_count(self.in_flight) + int(np.diff(self.waiting).sum())


def packet_count(packets: InFlight) -> int:
    return len(next(iter(packets.values()), ()))


def split_packets(packets: InFlight, parts: int) -> list[InFlight]:
    return [{name: array[part::parts] for name, array in packets.items()} for part in range(parts)]


def merge(blocks: Iterable[range], flying: Sequence[InFlight]) -> Backlog:
    """One backlog of these blocks and packets, with blocks that touch joined."""
    waiting: list[list[int]] = []
    for block in sorted(filter(None, blocks), key=lambda block: block.start):
        if waiting and waiting[-1][1] == block.start:
            waiting[-1][1] = block.stop
        else:
            waiting.append([block.start, block.stop])
    flying = [packets for packets in flying if packet_count(packets)]
    names = flying[0] if flying else ()
    in_flight = {name: np.concatenate([packets[name] for packets in flying]) for name in names}
    return Backlog(np.array(waiting, np.int64).reshape(-1, 2), in_flight)


class PacketQueue:
    """Hands blocks of packet numbers to threads.

    With `sharers`, blocks shrink as the queue runs out, so that all end together: guided
    self-scheduling (Polychronopoulos & Kuck 1987).
    """

    def __init__(self, flying: InFlight, sharers: int | None = None) -> None:
        self._blocks: deque[range] = deque()
        self._flying = flying
        self._sharers = sharers
        self._lock = threading.Lock()
        self.numbers = 0

    @property
    def block_count(self) -> int:
        return len(self._blocks)

    @property
    def has_flying(self) -> bool:
        return packet_count(self._flying) > 0

    def add(self, blocks: Iterable[range]) -> None:
        with self._lock:
            for block in filter(None, blocks):
                self._blocks.append(block)
                self.numbers += len(block)

    def take(self, wanted: int) -> range:
        """Empty when there are no numbers left."""
        with self._lock:
            if not self._blocks:
                return range(0)
            block = self._blocks.popleft()
            if self._sharers is not None:
                size = min(wanted, max(1, wanted // 4, self.numbers // (2 * self._sharers)))
                if size < len(block):
                    self._blocks.appendleft(block[size:])
                block = block[:size]
            self.numbers -= len(block)
            return block

    def hand_over(self, adopt: Callable[[InFlight], InFlight]) -> int:
        """Offer the packets that were in flight at a checkpoint; returns how many were taken."""
        with self._lock:
            before = packet_count(self._flying)
            if before:
                self._flying = adopt(self._flying)
            return before - packet_count(self._flying)

    def contents(self) -> tuple[list[range], InFlight]:
        with self._lock:
            return list(self._blocks), self._flying
