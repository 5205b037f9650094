"""Finds where a flight meets lines of finite width: the depth is ∫ (k/b) φ(x) ds, summed over them.

k is the line opacity of gas.py, so a narrow line has Sobolev's depth k/|n·∇v·n|. Each line in
reach draws a place from a bound on its own opacity, and the nearest is tested against the true
one (delta tracking). The bound is an exponential in distance: a tangent to ln φ, which is concave.
It is the zone's, or the cell's own where the zone's would stop the packet within that cell.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport import maths
from mcwind_jax.transport.gas import Gas
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.layers import cells_between
from mcwind_jax.transport.line_widths import ROOT_PI
from mcwind_jax.transport.packets import Photon
from mcwind_jax.transport.pytree import on_cpu, once, pytree, select, static, take
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.search import count_while
from mcwind_jax.transport.segment import Segment
from mcwind_jax.transport.shapes import steady
from mcwind_jax.transport.stragglers import while_busy
from mcwind_jax.transport.zones import Zones

_FAR_BLUE = 1e100
# A line is left out if it can take less than this share of the light under its profile.
_FAINTEST = 1e-6
# A profile is cut where at most this depth lies beyond.
_DEPTH_BEYOND_CUT = 1e-5
# A step may end before further lines once it has looked at so many.
_LINES_PER_STEP = 4


@pytree
class Candidate:
    """Where a line may absorb, or where the bound that was used ends."""

    distance: Array
    stops: Array
    # Its place in the list, and the bound on its opacity there; inf where only the bound ends.
    entry: Array
    bound: Array


@pytree
class _Sweep:
    """A step as every line sees it. D is the Doppler factor, and `way` is +1 if that falls."""

    segment: Segment
    length: Array
    way: Array
    start: Array
    end: Array
    # That of the lines in its zone.
    reach: Array
    # The cell in which it begins, the distance to its wall, and D there.
    cell: Array
    wall: Array
    at_wall: Array
    most_factor: Array


@pytree
class DopplerLines:
    """The lines that matter, by falling frequency, with dummies at both ends."""

    frequency: np.ndarray
    line: np.ndarray
    ceiling: np.ndarray  # [zones, entries]
    # [zones]: the least and the most of 2kT, and of v_turb².
    thermal: tuple[np.ndarray, np.ndarray]
    turbulent: tuple[np.ndarray, np.ndarray]
    # The x at which profiles are cut, and the share of its frequency that the widest then reaches.
    cut: float
    reach: float
    zone_reach: np.ndarray
    # On a GPU, a bound on the lines that one step looks at. A CPU needs none, and has 0.
    most_met: int = static()

    def first_below(self, frequency: Array) -> Array:
        def is_bluer(index: Array) -> Array:
            return take(self.frequency, index + 1) > frequency

        return 1 + count_while(is_bluer, len(self.frequency) - 2, frequency)

    def gap(self, photon: Photon, doppler: Array | float) -> Array:
        """How far a Doppler factor is from the reach of every line."""
        comoving = once(photon.frequency * doppler)
        entry = self.first_below(comoving)
        to_blue = take(self.frequency, entry - 1) * (1 - self.reach) - comoving
        to_red = comoving - take(self.frequency, entry) * (1 + self.reach)
        return jnp.maximum(jnp.minimum(to_blue, to_red), 0.0) / photon.frequency

    def race(
        self,
        gas: Gas,
        photon: Photon,
        segment: Segment,
        limit: Array,
        cell: Array,
        wall: Array,
        flying: Array,
        draw: Draws,
    ) -> Candidate:
        """The first candidate before the distance `limit`. `cell` is left after `wall`."""
        way = once(jnp.where(segment.falls, 1.0, -1.0) * jnp.ones_like(limit))
        start, at_wall = once((segment.doppler(0.0), segment.doppler(jnp.minimum(wall, limit))))
        end, factor = once((segment.doppler(limit), segment.most_opacity_factor()))
        reach = once(take(self.zone_reach, photon.zone))
        sweep = _Sweep(segment, limit, way, start, end, reach, cell, wall, at_wall, factor)
        behind = self.first_below(once(photon.frequency * start / (1 - way * reach)))
        first = once(jnp.where(way > 0, behind, behind - 1))
        none = Candidate(limit, jnp.zeros_like(flying), first, jnp.full_like(limit, jnp.inf))

        def one_line(fixed: tuple[Photon, _Sweep], state: tuple) -> tuple:
            (photon, sweep), (count, entry, active, best, stream) = fixed, state
            draw, ahead = Draws(stream), self._ahead(photon, sweep, entry)
            found = self._candidate(gas, photon, sweep, entry, draw.depth())
            # The rest wait for the next step, so that no lane holds up the others for long.
            enough = once((count >= _LINES_PER_STEP) & (ahead > sweep.reach))
            pause = sweep.segment.distance(sweep.start - sweep.way * ahead)
            found = select(
                enough, replace(found, distance=pause, bound=jnp.full_like(pause, jnp.inf)), found
            )
            best = once(select(active & (found.distance < best.distance), found, best))
            entry = once(jnp.where(active, entry + sweep.way.astype(jnp.int32), entry))
            active &= ~enough & self._looks_at(photon, sweep, entry)
            return count + 1, entry, active, best, draw.stream

        state = (0, first, flying & self._looks_at(photon, sweep, first), none, draw.split())
        return while_busy(lambda state: state[2], one_line, (photon, sweep), state, self.most_met)[
            3
        ]

    def _ahead(self, photon: Photon, sweep: _Sweep, entry: Array) -> Array:
        """The change of D until the light is in that entry's reach."""
        centre = take(self.frequency, entry) / photon.frequency
        return sweep.way * (sweep.start - centre * (1 + sweep.way * sweep.reach))

    def _looks_at(self, photon: Photon, sweep: _Sweep, entry: Array) -> Array:
        is_line = (entry > 0) & (entry < len(self.frequency) - 1)
        swept = sweep.way * (sweep.start - sweep.end)
        return once(is_line & (self._ahead(photon, sweep, entry) <= swept))

    def _bound(
        self, gas: Gas, photon: Photon, sweep: _Sweep, entry: Array, centre: Array
    ) -> tuple[Array, Array, Array]:
        """A Gaussian above the line's opacity: its peak, its width in D, and how far it holds."""
        assert gas.lines is not None and gas.widths is not None
        line, zone, way = once(take(self.line, entry)), photon.zone, sweep.way
        inverse_mass = take(gas.widths.inverse_mass, line)
        narrowest, widest = (
            jnp.sqrt(take(thermal, zone) * inverse_mass + take(turbulent, zone))
            for thermal, turbulent in zip(self.thermal, self.turbulent, strict=True)
        )
        peak, widest = once((take(self.ceiling, zone, entry) / narrowest, widest))
        nearest = jnp.clip(0.0, way * (centre - sweep.start), way * (centre - sweep.at_wall))
        profile = jnp.exp(-((nearest * C_LIGHT / (centre * widest)) ** 2))
        walks, own = once((peak * profile * sweep.wall > 1, gas.widths.at(sweep.cell, line)))
        peak = jnp.where(walks, gas.lines.at(sweep.cell, line) / own, peak)
        return (
            once(peak * sweep.most_factor / ROOT_PI + 1e-100),
            once(jnp.where(walks, own, widest) * centre / C_LIGHT),
            jnp.where(walks, jnp.minimum(sweep.wall, sweep.length), sweep.length),
        )

    def _candidate(
        self, gas: Gas, photon: Photon, sweep: _Sweep, entry: Array, depth: Array
    ) -> Candidate:
        """Where one line's bound reaches this depth. Here x rises along the flight."""
        segment, way = sweep.segment, sweep.way
        centre = once(take(self.frequency, entry) / photon.frequency)
        peak, width, limit = self._bound(gas, photon, sweep, entry, centre)
        cut = way * self.cut * width
        enters = once(segment.distance(centre + cut))
        leaves = once(jnp.minimum(segment.distance(centre - cut), limit))
        first, last = (way * (centre - segment.doppler(s)) / width for s in (enters, leaves))
        rates = segment.rate(enters) / width, segment.rate(leaves) / width
        first, last, least, most = once((first, last, jnp.minimum(*rates), jnp.maximum(*rates)))
        # The tangent is taken about where the depth reaches 1.
        likeliest = -jnp.sqrt(maths.log(once(1 + 0.5 * peak / (most + 1e-100))))
        tangent = once(jnp.clip(likeliest, first, jnp.maximum(first, last)))
        growth = once(-2 * tangent * jnp.where(tangent < 0, most, least))
        opacity = once(peak * jnp.exp(jnp.clip(tangent * (tangent - 2 * first), -200.0, 0.0)))
        distance = once(enters + _distance_to(depth, opacity, growth))
        absorbs = distance < leaves
        return Candidate(
            jnp.where(absorbs, distance, limit),
            jnp.ones_like(absorbs),
            entry,
            jnp.where(absorbs, opacity + growth * depth, jnp.inf),
        )

    def offset(self, gas: Gas, entry: Array, cell: Array, comoving: Array) -> tuple[Array, ...]:
        """An entry's line, its k and b in a cell, and the x of a frequency."""
        assert gas.lines is not None and gas.widths is not None
        line = once(take(self.line, entry))
        width = once(gas.widths.at(cell, line))
        x = (comoving / take(self.frequency, entry) - 1) * C_LIGHT / width
        return line, gas.lines.at(cell, line), width, x


def _distance_to(depth: Array, opacity: Array, growth: Array) -> Array:
    """Solves ∫ opacity exp(growth s) ds = depth; inf if a falling opacity never gets there."""
    gain = once(growth * depth / opacity)
    is_small = jnp.abs(gain) < 1e-4
    logarithm = maths.log(once(jnp.maximum(1 + gain, 1e-100)))
    bending = jnp.where(is_small, 1 - gain / 2, logarithm / jnp.where(is_small, 1.0, gain))
    return jnp.where(gain > -1, bending * depth / opacity, jnp.inf)


def list_doppler_lines(
    geometry: Geometry, gas: Gas, zones: Zones, ceilings: np.ndarray
) -> DopplerLines | None:
    """`ceilings` [zones, lines] bounds each line's opacity in each zone."""
    if gas.widths is None:
        return None
    widths, edges, fine = gas.widths, np.sqrt(zones.radius_squared), int(zones.fine)
    ranges = np.ones((4, len(ceilings)))
    for zone in range(int(zones.end)):
        cells = cells_between(geometry, edges[zone], edges[zone + 1])
        thermal, turbulent = widths.thermal[cells], widths.turbulent[cells]
        ranges[:, zone] = thermal.min(), thermal.max(), turbulent.min(), turbulent.max()
    narrowest, widest = (
        np.sqrt(extreme(widths.thermal) * widths.inverse_mass + extreme(widths.turbulent))
        for extreme in (np.min, np.max)
    )
    # ∫k ds on the longest chord of each zone: the equivalent width of a thin line, in cm/s.
    absorbed = 2 * np.sqrt(np.diff(edges[: fine + 1] ** 2)) @ ceilings[:fine]
    sweep = zones.gradient[:fine] @ np.diff(edges[: fine + 1])
    lines = np.flatnonzero(absorbed > _FAINTEST * (narrowest + sweep))
    deepest = (absorbed / narrowest).max(initial=1.0)
    cut = float(np.sqrt(np.log(deepest / _DEPTH_BEYOND_CUT)))
    # Rounded up, so that a sweep over models seldom compiles again.
    rows = 2 ** max(len(lines).bit_length(), 3)
    padding = (1, steady("wide lines", rows, 2 * rows) - len(lines))
    in_zone = np.sqrt(ranges[1] * widths.inverse_mass[lines].max(initial=0.0) + ranges[3])
    reach = min(cut * float(widest[lines].max(initial=0.0)) / C_LIGHT, 0.9)
    rising = np.asarray(gas.line_frequency)[lines][::-1]
    span = (1 + reach) / (1 - reach) * (1 + 2 * reach)
    overlap = (np.searchsorted(rising, rising * span, "right") - np.arange(len(rising))).max(
        initial=0
    )
    return DopplerLines(
        frequency=np.pad(gas.line_frequency[lines], padding, constant_values=(_FAR_BLUE, 1e-30)),
        line=np.pad(lines, padding).astype(np.int32),
        ceiling=np.pad(ceilings[:, lines], ((0, 0), padding)),
        thermal=(ranges[0], ranges[1]),
        turbulent=(ranges[2], ranges[3]),
        cut=cut,
        reach=reach,
        zone_reach=np.minimum(cut * in_zone / C_LIGHT, reach),
        most_met=0 if on_cpu() else int(overlap) + _LINES_PER_STEP + 1,
    )
