"""The volumes in which a source function is one number, and points that integrate over them.

A source function is smooth where the opacity is not, so a site may hold many cells. It is a thin
shell, cut into sectors of the sky and, in 3D, into classes of density.
"""

from dataclasses import dataclass

import numpy as np

from mcwind_jax.model.model import Model
from mcwind_jax.transport.detectors import Sites
from mcwind_jax.transport.flow_survey import FlowSurvey
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.host_tables import with_vacuum
from mcwind_jax.transport.layers import thin_edges
from mcwind_jax.transport.random import EVEN_STEPS
from mcwind_jax.transport.shapes import steady
from mcwind_jax.transport.starlight import piled
from mcwind_jax.transport.vector import Vector

# Shells for each factor e in the radius, in the height above the star and in the depth below the
# outer edge; and for a change of velocity as large as the greatest speed.
_PER_RADIUS, _PER_HEIGHT, _PER_DEPTH, _PER_SPEED = 12.0, 4.0, 1.0, 24.0
# Of the gas's thickness, or of the star's radius: where those heights and depths start.
_SKIN = 0.003
_MOST_SHELLS = 2048
# Bands of latitude in 2D. Bands and longitudes in 3D.
_RINGS, _BANDS, _LONGITUDES = 36, 6, 12
# Densities, over the mean of their shell, that part the classes.
_CONTRASTS = (0.3, 1.0, 3.0)
# A cell that spans fewer shells than this is not cut.
_SMALL_CELL = 2.5
# Directions in which each shell is sampled, by dimension.
_DIRECTIONS = {1: 256, 2: 2048, 3: 8192}
_FEWEST_DIRECTIONS, _MOST_POINT_VALUES = 16, 5e7


@dataclass(frozen=True)
class Points:
    """Each stands for a volume within one cell and one site."""

    position: np.ndarray
    cell: np.ndarray
    site: np.ndarray
    volume: np.ndarray


def even_points(count: int, dimensions: int, shift: np.ndarray | float = 0.5) -> np.ndarray:
    """[dimensions, count] in the unit cube: Kronecker's sequence."""
    return (np.arange(count) * EVEN_STEPS[:dimensions, None] + shift) % 1


def on_sphere(height: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """[..., 3] unit vectors from two uniform numbers."""
    z, phi = 1 - 2 * height, 2 * np.pi * turn
    return np.stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z], axis=-1)


def make_sites(model: Model, geometry: Geometry, volumes: np.ndarray, resolution: float) -> Sites:
    radii, dimension = _radii(geometry, model, resolution), model.mesh.dimension
    shells = len(radii) - 1
    near, far = (
        np.interp(ends, radii, np.arange(len(radii)))
        for ends in (geometry.nearest, geometry.farthest)
    )
    middle = np.minimum((near + far) / 2, shells - 1).astype(np.int32)
    whole = (far - near < _SMALL_CELL) & (dimension == 3)
    group, groups, classes = np.zeros(len(volumes), int), 1, 1
    if dimension > 1:
        x, y, z = model.mesh.centres().T
        polar = np.arctan2(np.hypot(x, y), z) / np.pi
        groups = round(_RINGS * resolution)
        group = _part(polar, groups)
    if dimension == 3:
        bands, longitudes = round(_BANDS * resolution), round(_LONGITUDES * resolution)
        sector = _part(np.sin(np.pi / 2 * polar) ** 2, bands) * longitudes
        sector += _part(np.arctan2(y, x) / (2 * np.pi) % 1, longitudes)
        mass, volume = (np.bincount(middle, part) for part in (model.density * volumes, volumes))
        contrast = model.density * (volume / np.maximum(mass, 1e-300))[middle]
        classes = len(_CONTRASTS) + 1
        groups = bands * longitudes * classes
        group = sector * classes + np.searchsorted(_CONTRASTS, contrast)
    return Sites(
        radii,
        with_vacuum(group.astype(np.int32)),
        with_vacuum(np.where(whole, middle, 0).astype(np.int32)),
        with_vacuum(np.where(whole, middle, shells - 1).astype(np.int32)),
        groups,
        classes,
    )


def _part(share: np.ndarray, parts: int) -> np.ndarray:
    return np.minimum(share * parts, parts - 1).astype(int)


def _radii(geometry: Geometry, model: Model, resolution: float) -> np.ndarray:
    """The model's own spheres, and more where the light or the flow changes between them."""
    star, outer = geometry.star_radius, geometry.outer_radius
    inner = max(model.r_min, star)
    skin = _SKIN * min(inner, outer - inner)
    survey = FlowSurvey.of(geometry, thin_edges(geometry, 0))
    change = np.append(0.0, np.cumsum(np.abs(np.diff(survey.radial, axis=0)).mean(axis=1)))

    def progress(r: np.ndarray) -> np.ndarray:
        steps = _PER_RADIUS * np.log(r) + _PER_HEIGHT * np.log(r - inner + skin)
        steps -= _PER_DEPTH * np.log(outer - r + _SKIN * (outer - inner))
        speed = np.interp(r, survey.radius, change) / max(survey.fastest, change[-1] / 8, 1.0)
        return resolution * (steps + _PER_SPEED * speed)

    walls = geometry.spheres
    walls = walls[(walls > inner * (1 + 1e-9)) & (walls < outer * (1 - 1e-9))]
    walls = np.concatenate([[inner], walls[:: len(walls) // _MOST_SHELLS + 1], [outer]])
    marks = progress(walls)
    parts = np.maximum(np.rint(np.diff(marks)), 1).astype(int)
    parts = _adding_up(
        parts,
        np.diff(marks),
        steady("shells", len(parts), int(parts.sum()) + len(parts) // 8, int(parts.sum())),
    )
    between = [np.linspace(marks[i], marks[i + 1], n + 1)[1:-1] for i, n in enumerate(parts)]
    heights = np.geomspace(skin / 100, outer - inner, 1000)
    fine = np.unique(np.concatenate([walls, inner + heights[:-1], outer - heights[:-1]]))
    added = np.interp(np.concatenate(between), progress(fine), fine)
    return np.unique(np.concatenate([[star], walls, added]))


def _adding_up(parts: np.ndarray, spans: np.ndarray, total: int) -> np.ndarray:
    """More parts where they are widest, or fewer where they are narrowest."""
    while (lacking := total - parts.sum()) > 0:
        parts[np.argsort(-spans / parts, kind="stable")[:lacking]] += 1
    while parts.sum() > total:
        parts[np.argmin(np.where(parts > 1, spans / parts, np.inf))] -= 1
    return parts


def site_points(
    sites: Sites, model: Model, geometry: Geometry, volumes: np.ndarray, columns: int
) -> Points:
    """A cell's points share its whole volume. `columns` values will be needed at each."""
    radii, shells = sites.radii, len(sites.radii) - 1
    cut = with_vacuum((sites.lowest < sites.highest)[:-1] & (volumes > 0), False)
    first = np.searchsorted(radii[1:], geometry.nearest[cut[:-1]], side="right")
    stop = np.searchsorted(radii[:-1], geometry.farthest[cut[:-1]])
    shell = np.flatnonzero(piled(first, stop, np.ones(len(first)), shells))
    count = _DIRECTIONS[model.mesh.dimension]
    if model.mesh.dimension == 1:
        count = int(np.clip(_MOST_POINT_VALUES / shells / (columns + 1), _FEWEST_DIRECTIONS, count))

    # The same directions in every shell, so that a spherical cell is cut exactly.
    turn, depth = even_points(count, 2)
    cubes = radii[shell, None] ** 3 + np.diff(radii**3)[shell, None] * depth
    position = np.cbrt(cubes)[..., None] * on_sphere((np.arange(count) + 0.5) / count, turn)
    position, shell = position.reshape(-1, 3), np.repeat(shell, count)
    cell = np.asarray(geometry.finder.cell(Vector.of(position)))
    position, shell, cell = position[cut[cell]], shell[cut[cell]], cell[cut[cell]]
    share = np.diff(radii**3)[shell]
    sampled = np.bincount(cell, share, len(volumes))
    volume = volumes[cell] * share / sampled[cell]

    # Off centre, since an interpolated flow has a kink there.
    rest = np.flatnonzero((sampled == 0) & (volumes > 0))
    near = np.maximum(geometry.nearest[rest], radii[0])
    far = np.minimum(geometry.farthest[rest], radii[-1])
    centre = model.mesh.centres()[rest]
    centre += on_sphere(*even_points(len(rest), 2)) * ((far - near) / 4)[:, None]
    distance = np.linalg.norm(centre, axis=1)
    radius = np.clip(distance, 0.9 * near + 0.1 * far, 0.1 * near + 0.9 * far)
    cell = np.concatenate([cell, rest]).astype(np.int32)
    return Points(
        np.concatenate([position, centre * (radius / distance)[:, None]]),
        cell,
        sites.at(cell, np.concatenate([shell, np.searchsorted(radii[1:-1], radius)])),
        np.concatenate([volume, volumes[rest]]),
    )
