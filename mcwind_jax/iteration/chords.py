"""A formal solution of the continuum along random chords through the whole model.

Along a chord the gas is at rest, and has no lines and no electron scattering.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.runtime.ranks import Share
from mcwind_jax.transport.compiling import compiled, present_device
from mcwind_jax.transport.geometry import CellFinder, Geometry, cell_ahead
from mcwind_jax.transport.host_tables import ratio
from mcwind_jax.transport.pytree import once, pytree, select
from mcwind_jax.transport.vector import Vector

_LANES, _PARTS = 256, 4
# For each row of cells that a chord can follow. A cell is then crossed some 50 times.
_CHORDS_PER_ROW = 28
# Rounding could hold a chord at a corner for ever.
_MOST_STEPS = 100_000
_OPAQUE = 1e15


@pytree
class Chords:
    """[groups, lanes]. Each is given by its point nearest the centre, and stands for an area."""

    nearest: Vector
    direction: Vector
    area: np.ndarray

    @staticmethod
    def draw(radii: np.ndarray, star: float, groups: int, random: np.random.Generator) -> "Chords":
        """Half meet the star, and each other one the sphere of some cell's radius."""
        shape, radii = (groups, _LANES), np.sort(np.maximum(radii, star))
        reach = np.where(np.arange(_LANES) % 2, star, random.choice(radii, shape))
        impact = reach * np.sqrt(random.random(shape))
        from_larger = np.append(np.cumsum(radii[::-1] ** -2.0)[::-1], 0.0) / len(radii)
        density = (impact < star) / star**2 + from_larger[np.searchsorted(radii, impact)]
        # Neighbours in a group then take about as many steps.
        order = np.argsort(impact, axis=None)
        impact, density = (values.ravel()[order].reshape(shape) for values in (impact, density))
        direction, other = (Vector.of(random.normal(size=(*shape, 3))) for _ in range(2))
        across = direction.cross(other)
        return Chords(
            across * (impact / np.sqrt(across.dot(across))),
            direction * (1 / np.sqrt(direction.dot(direction))),
            1 / (density * star**2),
        )


@pytree
class TracedLight:
    """[cells, traced bins]"""

    # 4π∫I/hν dν of the gas's light as it enters the cell.
    entering: np.ndarray
    entering_error: np.ndarray
    # The share of the undimmed starlight that the cell holds.
    transmitted: np.ndarray
    transmitted_error: np.ndarray
    # [cells, 1] the chords that crossed it, and those of them that came from the star.
    crossings: np.ndarray
    from_star: np.ndarray


def trace_chords(
    geometry: Geometry,
    radii: np.ndarray,
    dimension: int,
    opacity: np.ndarray,
    emission: np.ndarray,
    seed: list[int],
    share: Share,
) -> TracedLight:
    """`opacity` and `emission` are volume means [cells + 1, bins]; `radii` are those of the gas."""
    count = _CHORDS_PER_ROW * len(radii) ** (1 - 1 / dimension)
    groups, star = int(np.ceil(count / (_LANES * _PARTS))), geometry.star_radius
    spheres = np.array([star, geometry.outer_radius])
    # In single precision, with the star's radius and each bin's brightest gas as units.
    brightest = emission.max(axis=0) * star
    tables = (np.minimum(opacity * star, _OPAQUE), ratio(emission * star, brightest))
    gas = (geometry.finder, spheres, *(table.astype(np.float32) for table in tables))
    gas = jax.device_put(jax.tree.map(np.asarray, gas))

    def chords(part: int) -> Chords:
        return Chords.draw(radii, star, groups, np.random.default_rng([*seed, part]))

    integrate = compiled(_sums_along, (*gas, chords(0)), present_device())
    sums = np.array(share(lambda part: np.asarray(integrate(*gas, chords(part))), _PARTS))
    bins = opacity.shape[1]
    entering, weight, starlit, counts = np.split(sums, [bins, 2 * bins, 3 * bins], axis=2)
    crossings, from_star = np.split(counts[..., 1:].sum(axis=0), 2, axis=1)
    entering, entering_error = _mean_and_error(entering, weight, crossings)
    transmitted = _mean_and_error(starlit, counts[..., :1], from_star)
    return TracedLight(
        entering * brightest, entering_error * brightest, *transmitted, crossings, from_star
    )


def _mean_and_error(
    sums: np.ndarray, weights: np.ndarray, chords: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The scatter of so few parts is unsure, so that of chords which differ by 100% is added."""
    weight = weights.sum(axis=0)
    mean = ratio(sums.sum(axis=0), weight)
    scatter = ratio(((sums - mean * weights) ** 2).sum(axis=0), weight**2) * _PARTS / (_PARTS - 1)
    return mean, np.sqrt(scatter + ratio(mean**2, chords))


def _sums_along(
    finder: CellFinder, spheres: Array, opacity: Array, emission: Array, chords: Chords
) -> Array:
    """Each sum is weighted by the path over which the entering light lasts in the cell."""

    def group(sums: Array, chord: Chords) -> tuple[Array, None]:
        squared = chord.nearest.dot(chord.nearest)
        surface, end = (jnp.sqrt(jnp.maximum(radius**2 - squared, 0.0)) for radius in spheres)

        def step(state: tuple) -> tuple:
            sums, along, diffuse, starlight, steps = state
            cell, wall = cell_ahead(
                finder, chord.nearest + chord.direction * along, chord.direction
            )
            before_star = (surface > 0) & (along < 0)
            left = jnp.where(before_star, -surface, end) - along
            length = once(jnp.clip(wall, 0.0, jnp.maximum(left, 0.0)))
            flown, area = (
                value.astype(np.float32)[:, None] for value in (length / spheres[0], chord.area)
            )
            depth = jnp.maximum(opacity[cell] * flown, 1e-12)
            lost = once(-jnp.expm1(-depth))
            path = once(flown * lost / depth)
            weight, crosses = path * area, flown > 0
            lit = ((surface > 0) & ~before_star)[:, None]
            counts = [lit * flown * area, crosses, lit & crosses]
            row = jnp.concatenate([diffuse * weight, weight, starlight * weight, *counts], axis=1)
            onward = (diffuse * (1 - lost) + emission[cell] * path, starlight * (1 - lost))
            lands = before_star & (wall >= left)
            behind = (jnp.zeros_like(diffuse), jnp.ones_like(starlight))
            diffuse, starlight = select(lands[:, None], behind, onward)
            along = jnp.where(lands, surface, jnp.where(wall >= left, end, along + length))
            return sums.at[cell].add(row), along, diffuse, starlight, steps + 1

        def goes_on(state: tuple) -> Array:
            return (state[1] < end).any() & (state[-1] < _MOST_STEPS)

        dark = jnp.zeros((len(end), opacity.shape[1]), np.float32)
        return jax.lax.while_loop(goes_on, step, (sums, -end, dark, dark, 0))[0], None

    sums = jnp.zeros((len(opacity), 3 * opacity.shape[1] + 3), np.float32)
    return jax.lax.scan(group, sums, chords)[0]
