"""The host's handle on one batch of lanes: compile, feed, advance and read out."""

import threading
import time
import weakref
from typing import Any

import jax
import numpy as np

from mcwind_jax.transport import kernel
from mcwind_jax.transport.compiling import compiled
from mcwind_jax.transport.launch import empty_lanes
from mcwind_jax.transport.packets import Packets, Status
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.tallies import Tallies, summed_over_lanes, tally_shapes

Arrays = dict[str, np.ndarray]

# On a CPU the lanes should fit in the cache; a GPU needs enough to hide its launch times.
_CPU_LANES = 2048
_GPU_LANES = 2**18
_MOST_MEMORY_ROWS = 2**18
_SECONDS_PER_ADVANCE = 0.1

_lock = threading.Lock()
_on_device: dict[Any, tuple[weakref.ref, weakref.ref]] = {}


def default_lanes(problem: Problem, platform: str) -> int:
    lanes = _CPU_LANES if platform == "cpu" else _GPU_LANES
    return min(lanes, max(_MOST_MEMORY_ROWS // max(problem.observers, 1), 64))


def _shared_copy(problem: Problem, device: Any) -> Problem:
    """The problem on a device: one copy, however many threads use it."""
    host, placed = (ref() for ref in _on_device.get(device, (lambda: None,) * 2))
    if host is not problem or placed is None:
        placed = jax.device_put(problem, device)
        _on_device[device] = weakref.ref(problem), weakref.ref(placed)
    return placed


def _named(packets: Packets) -> Arrays:
    """Writable copies of the arrays, under names such as photon.position.x."""
    leaves = jax.tree.leaves_with_path(packets)
    return {jax.tree_util.keystr(path).lstrip("."): np.array(leaf) for path, leaf in leaves}


class Batch:
    """One per thread. Packets stay on the device between calls."""

    def __init__(self, problem: Problem, lanes: int | None = None, device: Any = None) -> None:
        self._device = device or jax.devices()[0]
        lanes = lanes or default_lanes(problem, self._device.platform)
        self._shapes = tally_shapes(problem, lanes)
        self._packets = self._placed(empty_lanes(problem, lanes))
        self._tallies: Tallies | None = None
        self._steps = 16
        self.waiting = range(0)
        self.in_flight = 0
        on_cpu = self._device.platform == "cpu"
        home = jax.local_devices(backend="cpu")[0] if on_cpu else self._device
        with _lock:
            # `_shared` keeps that copy alive, since the table of copies refers to it weakly.
            self._problem = self._shared = _shared_copy(problem, home)
        if home != self._device:
            # Another CPU device uses the same memory, since JAX has aligned it.
            self._problem = jax.device_put(jax.tree.map(np.asarray, self._shared), self._device)
        self._kernel = compiled(kernel.advance, self._arguments(False), self._device, (1, 2))

    @property
    def problem(self) -> Problem:
        """On the device."""
        return self._problem

    def submit(self, numbers: range) -> None:
        """Queue packet numbers for launch."""
        if self.waiting:
            raise ValueError("The numbers submitted before are still waiting.")
        self.waiting = numbers

    def advance(self, finish: bool = False) -> None:
        """Work for a moment. Without `finish`, stop when nothing waits, while lanes are full."""
        start = time.perf_counter()
        arguments = self._arguments(finish)
        structure: Any = jax.tree.structure(arguments[1:3])
        *state, first, steps = self._kernel(*arguments)
        self._packets, self._tallies = structure.unflatten(state)
        self.waiting = range(int(first), self.waiting.stop)
        self.in_flight = int(np.count_nonzero(np.array(self._packets.photon.status)))
        pace = int(steps) / (time.perf_counter() - start)
        if int(steps) >= self._steps:
            self._steps = int(np.clip(pace * _SECONDS_PER_ADVANCE, 1, 8 * self._steps))

    def take_tallies(self) -> Arrays:
        """The sums since the last call."""
        tallies, self._tallies = self._tallies or self._zeros(), None
        return summed_over_lanes(tallies)

    def packets(self) -> Arrays:
        """A copy of the packets in flight."""
        lanes = _named(self._packets)
        in_use = lanes["photon.status"] != Status.EMPTY
        return {name: values[in_use] for name, values in lanes.items()}

    def adopt(self, packets: Arrays) -> Arrays:
        """Take over as many packets as there are empty lanes, and return the others."""
        if not packets:
            return packets
        lanes = _named(self._packets)
        free = np.flatnonzero(lanes["photon.status"] == Status.EMPTY)
        free = free[: len(packets["photon.status"])]
        for name, values in lanes.items():
            values[free] = packets[name][: len(free)]
        for name in (name for name in lanes if name.endswith(".zone")):
            position = [lanes[name.replace("zone", f"position.{axis}")][free] for axis in "xyz"]
            lanes[name][free] = self._problem.zones.checked(lanes[name][free], np.array(position))
        filled = jax.tree.unflatten(jax.tree.structure(self._packets), lanes.values())
        self._packets = self._placed(filled)
        self.in_flight += len(free)
        return {name: values[len(free) :] for name, values in packets.items()}

    def _placed(self, arrays: Any) -> Any:
        # The kernel writes into these, so they must not share memory with numpy's.
        return jax.device_put(arrays, self._device, may_alias=False)

    def _zeros(self) -> Tallies:
        return self._placed({name: np.zeros(size) for name, size in self._shapes.items()})

    def _arguments(self, finish: bool) -> tuple:
        numbers = np.int64(self.waiting.start), np.int64(self.waiting.stop)
        controls = (*numbers, np.int32(self._steps), np.bool_(finish))
        self._tallies = self._tallies or self._zeros()
        return self._problem, self._packets, self._tallies, *controls
