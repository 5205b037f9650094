"""Small meshes and tables of every kind, and independent ways to probe a finder."""

import numpy as np

from mcwind_jax.model.mesh import PartialLattice, Rectilinear, Scattered, Shells
from mcwind_jax.transport.vector import Vector

R = 1e12
KM = 1e5


def _partial():
    lattice = Rectilinear("cartesian", (R * np.linspace(-4, 4, 7),) * 3)
    places = np.flatnonzero(lattice.centres() @ [1, 0.5, 0.2] > 0)
    return PartialLattice(lattice.centres()[places], lattice, places)


def _uneven(low, high, cells):
    return low + (high - low) * np.linspace(0, 1, cells + 1) ** 1.7


def _random(low, high, count):
    return R * np.random.default_rng(5).uniform(low, high, (count, len(low)))


RADII = R * np.geomspace(0.5, 5, 8)
MESHES = {
    "shells": lambda: Shells(RADII),
    "box": lambda: Rectilinear(
        "cartesian", (R * _uneven(-3, 4, 5), R * np.linspace(-4, 4, 5), R * np.array([-2.0, 3.0]))
    ),
    "cylinder": lambda: Rectilinear("cylindrical", (R * _uneven(0, 4, 5), R * _uneven(-3, 4, 6))),
    "half_ring": lambda: Rectilinear("cylindrical", (R * _uneven(1, 4, 5), R * _uneven(0, 3, 4))),
    "polar": lambda: Rectilinear("spherical", (RADII, np.linspace(0, np.pi, 7))),
    "half_cone": lambda: Rectilinear("spherical", (RADII, _uneven(0.3, 1.2, 4))),
    "sphere": lambda: Rectilinear(
        "spherical", (RADII, np.linspace(0, np.pi, 6), np.linspace(-np.pi, np.pi, 7))
    ),
    "wedge": lambda: Rectilinear("spherical", (RADII, _uneven(0.4, 2.5, 3), _uneven(1, 5, 3))),
    "cloud": lambda: Scattered(_random([-3, -3, -3], [3, 3, 3], 150)),
    "half_cloud": lambda: Scattered(_random([0, 0], [4, 3], 100)),
    "partial": _partial,
}


def unit_vectors(count, seed):
    normal = np.random.default_rng(seed).normal(size=(count, 3))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def points_in_ball(radius, count, seed=0):
    heights = np.cbrt(np.random.default_rng(seed + 100).random((count, 1)))
    return radius * heights * unit_vectors(count, seed)


def cells_at(finder, points):
    return finder.cell(Vector.of(points))


def assert_volumes_and_bounds(finder, volumes, nearest, farthest):
    """Against the share of random points at which the finder returns each cell."""
    radius, count = 1.05 * finder.r_max, 200_000
    points = points_in_ball(radius, count)
    cells, r = cells_at(finder, points), np.linalg.norm(points, axis=1)
    gas = cells < len(volumes)
    expected = count * volumes / (4 * np.pi / 3 * radius**3)
    found = np.bincount(cells[gas], minlength=len(volumes))
    assert (np.abs(found - expected) <= 5 * np.sqrt(expected) + 2 * (expected > 0)).all()
    assert abs(found.sum() - expected.sum()) < 4 * np.sqrt(expected.sum())
    assert ((r >= finder.r_min) & (r <= finder.r_max))[gas].all()
    assert (r[gas] >= nearest[cells[gas]]).all() and (r[gas] <= farthest[cells[gas]]).all()


def assert_walls_bound_cells(finder):
    """No other cell lies before the wall, and the wall lies ahead."""
    start, direction = points_in_ball(1.2 * finder.r_max, 4000, 1), unit_vectors(4000, 2)
    wall = finder.wall(Vector.of(start), Vector.of(direction))
    assert (wall > 0).all()
    reach = np.minimum(wall, 3 * finder.r_max)[:, None]
    for share in (0.2, 0.5, 0.8, 1 - 1e-7):
        later = cells_at(finder, start + share * reach * direction)
        np.testing.assert_array_equal(later, cells_at(finder, start))


def assert_clearance_is_free(finder):
    """No other cell is nearer than the nearest wall, and the cell behind that is the neighbour."""
    points, directions = points_in_ball(finder.r_max, 3000, 3), unit_vectors(60, 4)
    points = points[cells_at(finder, points) < finder.vacuum]
    room = finder.clearance(Vector.of(points))

    def around(distance):
        probes = points[:, None] + distance[:, None, None] * directions
        return cells_at(finder, probes.reshape(-1, 3)).reshape(len(points), -1)

    free = np.minimum(room.to_wall, room.to_sphere)
    assert (around(0.99 * free) == cells_at(finder, points)[:, None]).all()
    # An angle's wall may be up to twice as far as is said.
    found = (around(2.5 * room.to_wall) == room.neighbour[:, None]).any(axis=1)
    close = room.to_wall < 0.2 * room.to_sphere
    assert close.any() and found[close].mean() > 0.9


def walk(finder, values, start, direction, most_steps=2000):
    """The integral of a value per cell along rays, from wall to wall, and the steps it took."""
    position, total = start.copy(), np.zeros(len(start))
    values, nudge = np.append(values, 0.0), 1e-10 * finder.r_max
    for step in range(most_steps):
        inside = Vector.of(position + nudge * direction)
        length = nudge + finder.wall(inside, Vector.of(direction))
        length[np.linalg.norm(position, axis=1) >= finder.r_max * (1 - 1e-9)] = 0.0
        if not length.any():
            return total, step
        total += values[finder.cell(inside)] * length
        position += length[:, None] * direction
    raise AssertionError("a ray is stuck")


def beta_speed(r):
    return KM * (100 + 1900 * (1 - R / np.maximum(r, R)))


def beta_density(r):
    return 1e-13 * (R / np.maximum(r, R)) ** 2 * (1000 * KM / beta_speed(r))


def beta_velocity(points):
    r = np.linalg.norm(points, axis=-1, keepdims=True)
    return points / r * beta_speed(r)


def table_at(points, velocity, density, **more):
    """The native 2D or 3D table of fields that are functions of Cartesian points."""
    space = points if points.shape[1] == 3 else np.insert(points, 1, 0.0, axis=1)
    names = "x y z vx vy vz" if points.shape[1] == 3 else "r_cyl z v_cyl v_phi v_z"
    columns = dict(zip(names.split(), [*points.T, *velocity(space).T], strict=True))
    return columns | {"density": density(space), "temperature": 3e4} | more


def cell_centres(*spans):
    """[points, axes] from (low, high, cells) per axis."""
    axes = [low + (high - low) * (np.arange(cells) + 0.5) / cells for low, high, cells in spans]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(spans))


def beta_table(points):
    return table_at(points, beta_velocity, lambda p: beta_density(np.linalg.norm(p, axis=1)))


def carbon_run(model, packets=1e5, fraction=1e-4, radius=R, **settings):
    """The C IV doublet and Thomson scattering, with the star's light kept to their wavelengths."""
    from mcwind_jax import GroundState, Simulation, Spectrum, Star, Transport

    defaults = {
        "star": Star(temperature=4e4, radius=radius, band=(1525, 1575)),
        "plasma": GroundState(ions={"C_IV": fraction}),
        "transport": Transport(line_mode="scatter"),
        "spectrum": Spectrum(min=1530, max=1570, bins=40, scale="linear"),
    }
    return Simulation(model=model, packets=packets, threads=1, **defaults | settings).run()


def flux(result, observer=None):
    """A spectrum's luminosity per bin, and its error."""
    table = result.spectrum if observer is None else result.observers[observer]
    return np.asarray(table["luminosity"]), np.asarray(table["luminosity_error"])


def chi_squared(first, second, allowance=0.0):
    """Per bin, for independent spectra that may also differ by a share of the typical flux."""
    variance = first[1] ** 2 + second[1] ** 2 + (allowance * np.median(first[0])) ** 2
    return np.mean((first[0] - second[0]) ** 2 / variance)


def noise_limit(bins):
    """Four standard deviations of χ² per bin above 1."""
    return 1 + 4 * np.sqrt(2 / bins)
