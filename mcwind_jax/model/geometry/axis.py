"""The interval of a rising table that holds a value, in as few memory reads as can be."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcwind_jax.storable import storable
from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.pytree import once, pytree, static
from mcwind_jax.transport.shapes import steady

_GUIDE_BITS = 12
_MANTISSA_BITS = 52
_ONE_AS_BITS = 0x3FF0000000000000


@storable("axis")
@pytree
class Axis:
    """Equal steps need arithmetic alone; other nodes have a guide table (Chen & Asau 1974).

    The guide's buckets are equal steps in the bit pattern of 1 + scale (x − low), which rises
    nearly as its logarithm and costs nothing to compute.
    """

    nodes: np.ndarray
    low: float
    high: float
    scale: float
    shift: int = 0
    guide: np.ndarray | None = None
    # Halvings that finish the search within a bucket.
    steps: int = static(default=0)

    @staticmethod
    def of(nodes: Any) -> "Axis":
        nodes = np.asarray(nodes, float)
        low, high = float(nodes[0]), float(nodes[-1])
        if np.abs(nodes - np.linspace(low, high, len(nodes))).max() <= 1e-12 * (high - low):
            return Axis(nodes, low, high, (len(nodes) - 1) / (high - low))
        axis = min((_guided(nodes, power) for power in range(6)), key=lambda axis: axis.steps)
        return replace(axis, steps=steady(f"axis of {len(nodes)}", axis.steps, axis.steps + 1))

    @property
    def intervals(self) -> int:
        return len(self.nodes) - 1

    def interval(self, value: Numbers) -> Numbers:
        """As int32; the nearest interval for a value beyond the ends."""
        xp, last = namespace(self, value), self.intervals - 1
        scaled = (value - self.low) * self.scale
        if self.guide is None:
            return xp.clip(scaled, 0, last).astype(np.int32)
        if xp is np:
            return np.searchsorted(self.nodes[1:-1], value, side="right").astype(np.int32)
        bits = jax.lax.bitcast_convert_type(1.0 + jnp.maximum(scaled, 0.0), jnp.int64)
        bucket = jnp.clip((bits - _ONE_AS_BITS) >> self.shift, 0, len(self.guide) - 1)
        index = pick(self.guide, once(bucket.astype(np.int32))).astype(np.int32)
        for step in reversed(range(self.steps)):
            probe = jnp.minimum(index + 2**step, last)
            index = once(jnp.where(pick(self.nodes, probe) <= value, probe, index))
        return index

    def ends(self, interval: Numbers) -> tuple[Numbers, Numbers]:
        if self.guide is None:
            width = 1 / self.scale
            return self.low + interval * width, self.low + (interval + 1) * width
        return pick(self.nodes, interval), pick(self.nodes, interval + 1)

    def contains(self, value: Numbers) -> Numbers:
        return (value >= self.low) & (value <= self.high)


def _guided(nodes: np.ndarray, power: int) -> Axis:
    """With a guide that spans 2^power octaves."""
    low, high = float(nodes[0]), float(nodes[-1])
    scale = (2.0 ** (2**power) - 1) / (high - low)
    shift = _MANTISSA_BITS + power - _GUIDE_BITS
    bits = (1.0 + (nodes[1:-1] - low) * scale).view(np.int64)
    buckets = np.minimum((bits - _ONE_AS_BITS) >> shift, 2**_GUIDE_BITS - 1)
    held = np.bincount(buckets, minlength=2**_GUIDE_BITS)
    guide = (np.cumsum(held) - held).astype(np.min_scalar_type(len(nodes)))
    return Axis(nodes, low, high, scale, shift, guide, int(held.max()).bit_length())
