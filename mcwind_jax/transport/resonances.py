"""The frequencies at which a flight may stop, and the search for the next that stops it.

Lines are found by delta tracking. Each zone has a running sum of an upper bound on the lines'
opacities. A search of that sum gives the first line that might absorb; only there is the cell
looked up, and the true opacity decides. The continuum's nodes are in the list too, as entries
that always stop a packet and never absorb it, so that an edge counts from where it is crossed.
Lines of finite width are not: doppler_lines.py lists those.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.transport.gas import Gas
from mcwind_jax.transport.packets import Photon
from mcwind_jax.transport.pytree import once, pytree, static, take
from mcwind_jax.transport.random import DEEPEST_DRAW
from mcwind_jax.transport.search import count_while
from mcwind_jax.transport.segment import Segment

_FAR_BLUE = 1e100
# Light may pass a line unseen if its depth is below this even at the steepest gradient.
_FAINTEST = 1e-9


@pytree
class Crossing:
    """What a flight meets in the list."""

    # The nearest entry, and +1 or −1 for the way that the list is walked.
    first: Array
    way: Array | int
    passed: Array
    # Whether the entry after those passed is reached, and at what distance.
    stops: Array
    distance: Array
    # That entry absorbs if its optical depth exceeds this.
    depth_left: Array

    @property
    def entry(self) -> Array:
        return self.first + self.way * self.passed


@pytree
class Resonances:
    """Entries by falling frequency. `frequency` and `summed` have `window` dummies at each end."""

    frequency: np.ndarray
    summed: np.ndarray  # [zones, entries + 1]
    # Opacities in the sum are cut off where they saturate at this gradient, to keep its digits.
    steepest: float
    # With a continuum: each entry's line or −1, each line's entry, and the nodes before an entry.
    line: np.ndarray | None
    entry: np.ndarray | None
    band: np.ndarray | None
    # [entries + 1] on each side of a gap, the frequency of the nearest entry that stops light.
    bluer: np.ndarray
    redder: np.ndarray
    window: int = static()

    @property
    def count(self) -> int:
        return len(self.frequency) - 2 * self.window

    def frequency_of(self, entry: Array) -> Array:
        return take(self.frequency, entry + self.window)

    def line_of(self, entry: Array) -> Array:
        entry = jnp.clip(entry, 0, self.count - 1)
        return entry if self.line is None else take(self.line, entry)

    def slot_of_line(self, line: Array) -> Array:
        return 2 * (line if self.entry is None else take(self.entry, line)) + 1

    def slot_of_frequency(self, comoving: Array) -> Array:
        def is_bluer(entry: Array) -> Array:
            return self.frequency_of(entry) > comoving

        return 2 * count_while(is_bluer, self.count, comoving)

    def band_of(self, slot: Array, falls: Array | bool) -> Array:
        return take(self.band, (slot + jnp.asarray(falls, jnp.int32)) >> 1)

    def gap(self, photon: Photon, doppler: Array | float) -> Array:
        """How far a Doppler factor is from that of the nearest entry that can stop light."""
        blue, red = take(self.bluer, (photon.slot + 1) >> 1), take(self.redder, photon.slot >> 1)
        comoving = photon.frequency * doppler
        return jnp.minimum(blue - comoving, comoving - red) / photon.frequency

    def cross(
        self, photon: Photon, segment: Segment, moves: Array | bool, reach: Array, depth: Array
    ) -> Crossing:
        """Walk the list up to the distance `reach`, or until the bound on τ exceeds `depth`."""
        redward = 1 if segment.falls is True else once(jnp.asarray(segment.falls, jnp.int32))
        way = 2 * redward - 1
        start = once((photon.slot + redward) >> 1)
        first = start + redward - 1
        row = photon.zone * self.summed.shape[1] + self.window
        summed = self.summed.reshape(-1)
        gradient = jnp.clip(segment.least_gradient(), 1e-30 * self.steepest, self.steepest)
        last = jnp.where(moves, way * photon.frequency * segment.doppler(reach), jnp.inf)
        origin = once(row + start)
        before, allowed, last = once((take(summed, origin), depth * gradient, last))

        def in_reach(frequency: Array) -> Array:
            return way * frequency > last

        def used(count: Array) -> Array:
            return way * (take(summed, origin + way * count) - before)

        def passes(index: Array) -> Array:
            return in_reach(self.frequency_of(first + way * index)) & (used(index + 1) < allowed)

        passed = count_while(passes, self.window - 1, reach)
        frequency, spent = once((self.frequency_of(first + way * passed), used(passed)))
        stops = in_reach(frequency)
        distance = segment.distance(jnp.where(stops, frequency / photon.frequency, 1.0))
        distance = jnp.where(stops, jnp.minimum(distance, reach), reach)
        return Crossing(first, way, passed, *once((stops, distance, (allowed - spent) / gradient)))


def list_resonances(
    gas: Gas, line_ceilings: np.ndarray, steepest: float, homologous: bool
) -> Resonances | None:
    """`line_ceilings` [zones, lines] bounds each line's opacity in each zone."""
    lines = np.asarray(gas.line_frequency)
    if gas.lines is None or gas.widths is not None:
        lines, line_ceilings = np.empty(0), line_ceilings[:, :0]
    nodes = np.asarray(gas.continuum.frequency) if gas.continuum is not None else np.empty(0)
    count = len(lines) + len(nodes)
    if not count:
        return None
    # Entries that one step can pass. In other flows than homologous ones, steps are short.
    window = 2 ** int(np.clip(round(np.log2(count) / 2 - (0.5 if homologous else 2.5)), 2, 8))
    saturated = DEEPEST_DRAW * steepest
    # An edge is two nodes, and one stop is enough for it.
    node_opacity = np.where(np.diff(nodes, prepend=np.inf) < 0, saturated, 0.0)
    frequency = np.concatenate([lines, nodes])
    order = np.argsort(-frequency, kind="stable")
    summed = np.zeros((len(line_ceilings), count + 1 + 2 * window))
    for row, ceiling in zip(summed, line_ceilings, strict=True):
        opacity = np.concatenate([np.minimum(ceiling, saturated), node_opacity])[order]
        row[window + 1 :] = np.cumsum(np.pad(opacity, (0, window)))
    line = entry = band = None
    if len(nodes):
        is_line = order < len(lines)
        line = np.where(is_line, order, -1).astype(np.int32)
        entry = np.flatnonzero(is_line).astype(np.int32)
        band = np.concatenate([[0], np.cumsum(~is_line)]).astype(np.int32)
    padded = np.pad(frequency[order], window, constant_values=(_FAR_BLUE, 0.0))
    stops = np.append(line_ceilings.max(axis=0) > _FAINTEST * steepest, np.ones(len(nodes), bool))[
        order
    ]
    bluer = np.minimum.accumulate(
        np.append(_FAR_BLUE, np.where(stops, frequency[order], _FAR_BLUE))
    )
    redder = np.maximum.accumulate(np.append(stops * frequency[order], 0.0)[::-1])[::-1]
    return Resonances(padded, summed, steepest, line, entry, band, bluer, redder.copy(), window)
