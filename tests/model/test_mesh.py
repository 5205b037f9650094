from functools import cache

import jax
import numpy as np
import pytest
from scipy.spatial import KDTree

from mcwind_jax.errors import InputError
from mcwind_jax.model.mesh import Rectilinear, Scattered, Shells
from mcwind_jax.transport.vector import Vector
from tests import models
from tests.models import MESHES, R

SPHERES = 0.8 * R, 3.7 * R
every_mesh = pytest.mark.parametrize("name", MESHES)


@cache
def mesh_and_finder(name):
    mesh = MESHES[name]()
    return mesh, mesh.finder(max(SPHERES[0], mesh.radial_bounds()[0].min()), SPHERES[1])


@every_mesh
def test_volumes_and_radial_bounds_are_those_of_the_finder(name):
    mesh, finder = mesh_and_finder(name)
    models.assert_volumes_and_bounds(finder, mesh.volumes(*SPHERES), *mesh.radial_bounds())


@every_mesh
def test_each_centre_lies_in_its_own_cell(name):
    mesh, _ = mesh_and_finder(name)
    found = models.cells_at(mesh.finder(0.0, 10 * R), mesh.centres())
    np.testing.assert_array_equal(found, np.arange(mesh.count))


@every_mesh
def test_no_other_cell_lies_before_a_wall(name):
    models.assert_walls_bound_cells(mesh_and_finder(name)[1])
    models.assert_clearance_is_free(mesh_and_finder(name)[1])


@every_mesh
def test_rays_along_walls_edges_and_corners_get_out(name):
    mesh, finder = mesh_and_finder(name)
    ways = np.array(
        [[0, 0, 1], [1, 0, 0], [0, -1, 0], [1, 1, 0], [1, 1, 1], [3**0.5, 0, 1], [1, 0, -1]]
    )
    ways = ways / np.linalg.norm(ways, axis=1, keepdims=True)
    starts = R * np.array([[0.0, 0, 0], [2, 0, 0], [0, 0, -3], [0, 2, 0], [-1, -1, -1]])
    start, direction = np.repeat(starts, len(ways), axis=0), np.tile(ways, (len(starts), 1))
    length, steps = models.walk(finder, np.ones(mesh.count), start, direction)
    assert steps < 200
    # Where a ray grazes the edge of the gas, either side is right.
    along = 8 * R * (np.arange(4000) + 0.5) / 4000
    points = start[:, None] + direction[:, None] * along[:, None]
    shifts = 1e-9 * R * np.vstack([np.eye(3), -np.eye(3)])
    gas = np.array([models.cells_at(finder, points + shift) < mesh.count for shift in shifts])
    assert (length > 8 * R * gas.all(axis=0).mean(axis=1) - 0.01 * R).all()
    assert (length < 8 * R * gas.any(axis=0).mean(axis=1) + 0.01 * R).all()


@pytest.mark.parametrize("name", ["shells", "half_ring", "wedge", "cloud", "partial"])
def test_the_kernel_agrees_with_the_host(name):
    finder = mesh_and_finder(name)[1]
    position = Vector.of(np.vstack([models.points_in_ball(5 * R, 999), [0, 0, 0]]))
    direction = Vector.of(models.unit_vectors(1000, 3))
    cell, wall = jax.jit(lambda f, p, n: (f.cell(p), f.wall(p, n)))(finder, position, direction)
    assert cell.dtype == np.int32
    np.testing.assert_array_equal(cell, finder.cell(position))
    np.testing.assert_allclose(wall, finder.wall(position, direction), rtol=1e-8, atol=1e-12 * R)


def test_scattered_cells_are_close_to_the_space_nearest_each_point():
    mesh, finder = mesh_and_finder("cloud")
    points = models.points_in_ball(2.5 * R, 5000)
    cells = models.cells_at(finder, points)
    points, cells = points[cells < mesh.count], cells[cells < mesh.count]
    distance, nearest = KDTree(mesh.points).query(points)
    assert np.mean(cells == nearest) > 0.8
    assert np.linalg.norm(points - mesh.points[cells], axis=1).mean() < 1.03 * distance.mean()


def test_a_mirrored_mesh_holds_both_hemispheres():
    half = Rectilinear("spherical", (np.array([R, 2 * R]), np.linspace(0, 1.5708, 4)))
    assert half.mirrored
    assert half.volumes().sum() == pytest.approx(4 * np.pi / 3 * 7 * R**3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Shells([9.0, 9.0, 10.0]), "Cell 0 runs from 9 to 9"),
        (lambda: Shells([1.0, np.nan]), "finite"),
        (lambda: Rectilinear("spherical", ([1.0, 2.0], [0.0, 90.0])), "radians"),
        (lambda: Rectilinear("cartesian", ([0.0, 1.0],) * 2), "cannot have 2"),
        (lambda: Rectilinear("cartesian", (np.arange(513.0),) * 3), "past the limit"),
        (lambda: Scattered(np.outer(np.arange(9.0), [1, 1, 0])), "no volume"),
    ],
)
def test_impossible_meshes_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
