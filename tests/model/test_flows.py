import jax
import numpy as np
import pytest

from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.flows import flow_from_cells, radial_flow, spherical_basis
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.velocity.fitting import velocities_at
from mcwind_jax.model.velocity.interpolated import tabulated_flow
from mcwind_jax.transport.flow import Homologous, strain
from mcwind_jax.transport.vector import Vector
from tests import models
from tests.models import KM, MESHES, R

MATRIX = 1e-5 * np.array([[3.0, 1.0, 0.0], [-2.0, 1.0, 0.5], [0.0, 0.3, -2.0]])
LATTICES = ["box", "cylinder", "half_ring", "polar", "half_cone", "sphere", "wedge"]


def rough_flow(name):
    mesh = MESHES[name]()
    velocity = np.random.default_rng(1).normal(0, 100 * KM, (mesh.count, 3))
    return mesh, velocity, flow_from_cells(mesh, velocity)


def uniform(points):
    return np.full(len(points), 1e-14)


def in_wind(count, inner, outer, seed=3):
    radii = R * np.geomspace(inner, outer, count)[:, None]
    return radii * models.unit_vectors(count, seed)


def rms_error(model, truth, points):
    return np.sqrt(np.mean(np.sum((model.velocities(points) - truth(points)) ** 2, axis=1)))


def test_a_radial_table_is_linear_between_its_radii():
    radii, speeds = R * np.array([1, 1.5, 4, 5]), KM * np.array([500, 1500, -800, 2000])
    points = in_wind(500, 1, 5)
    r = np.linalg.norm(points, axis=1, keepdims=True)
    found = velocities_at(radial_flow(radii, speeds), points)
    np.testing.assert_allclose(found, points / r * np.interp(r, radii, speeds), atol=1e-3)


def test_homology_is_recognised_to_rounding_and_no_further():
    radii = R * np.geomspace(1, 9, 30)
    printed = np.array([float(f"{v:.5e}") for v in radii / 86400])
    assert radial_flow(radii, printed).time == pytest.approx(86400, rel=1e-5)
    assert not isinstance(radial_flow(radii, printed + KM), Homologous)
    assert not isinstance(radial_flow(radii, -printed), Homologous)
    mesh = MESHES["cloud"]()
    assert flow_from_cells(mesh, mesh.centres() / 5e4).time == pytest.approx(5e4)


@pytest.mark.parametrize("name", ["cloud", "partial", "sphere"])
def test_a_linear_field_is_exact_everywhere(name):
    mesh, offset = MESHES[name](), np.array([0, 30 * KM, 0])
    velocity = mesh.centres() @ MATRIX.T + offset
    if name == "sphere":
        velocity = np.einsum("cij,cj->ci", spherical_basis(mesh), velocity)
    points = models.points_in_ball(5 * R, 300)
    found = velocities_at(flow_from_cells(mesh, velocity), points)
    np.testing.assert_allclose(found, points @ MATRIX.T + offset, atol=1e-2)


def test_a_table_carries_its_slope_to_the_edges_and_into_empty_cells():
    mesh = Rectilinear("cartesian", (R * np.array([-3, -2, -0.5, 0, 1, 2.5, 3]),) * 3)
    known = mesh.centres()[:, 0] < R
    flow = tabulated_flow(mesh, mesh.centres() @ MATRIX.T * known[:, None], known)
    points = R * np.random.default_rng(0).uniform(-3, [1, 3, 3], (500, 3))
    np.testing.assert_allclose(velocities_at(flow, points), points @ MATRIX.T, atol=50)


@pytest.mark.parametrize("name", LATTICES)
def test_a_table_passes_through_its_values(name):
    mesh, velocity, flow = rough_flow(name)
    if mesh.coordinates == "spherical":
        velocity = np.einsum("cij,ci->cj", spherical_basis(mesh), velocity)
    np.testing.assert_allclose(velocities_at(flow, mesh.centres()), velocity, atol=10)


@pytest.mark.parametrize("name", [*LATTICES, "half_cloud", "partial"])
def test_the_velocity_has_no_jump_even_at_the_axis_the_equator_and_the_centre(name):
    flow = rough_flow(name)[2]
    points = models.points_in_ball(6 * R, 400)
    masks = [[1, 1, 1], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [0, 0, 0]]
    points = np.vstack([points * mask for mask in masks])
    step = 1e-7 * R * models.unit_vectors(len(points), 4)
    jump = velocities_at(flow, points + step) - velocities_at(flow, points - step)
    assert np.abs(jump).max() < 0.05 * KM


@pytest.mark.parametrize("name", ["box", "half_ring", "sphere"])
def test_the_gradient_is_finite_and_equals_differences(name):
    flow = rough_flow(name)[2]
    points = np.vstack([models.points_in_ball(5 * R, 200), [[0, 0, 0], [0, 0, R], [R, 0, 0]]])
    n = models.unit_vectors(len(points), 5)
    found = jax.jit(lambda f, p, n: strain(f, p).along(n))(flow, Vector.of(points), Vector.of(n))
    change = velocities_at(flow, points + 1e4 * n) - velocities_at(flow, points - 1e4 * n)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[:200], np.sum(change * n, axis=1)[:200] / 2e4, atol=1e-10)


@pytest.mark.parametrize("name", ["half_ring", "half_cone", "half_cloud"])
def test_a_mirrored_flow_is_symmetric(name):
    flow, points, flip = rough_flow(name)[2], models.points_in_ball(4 * R, 200), [1, 1, -1]
    np.testing.assert_allclose(
        velocities_at(flow, points * flip), velocities_at(flow, points) * flip, atol=1e-3
    )


POINTS = {
    "2D grid": lambda: models.cell_centres((0, 5 * R, 40), (-5 * R, 5 * R, 80)),
    "3D grid": lambda: models.cell_centres(*[(-5 * R, 5 * R, 32)] * 3),
    "2D scattered": lambda: np.abs(in_wind(3000, 1, 5, 7)[:, :2]) + 0.3 * R,
    "3D scattered": lambda: in_wind(8000, 1, 5, 7),
}


def spinning(points):
    x, y, z = points.T
    r = np.maximum(np.linalg.norm(points, axis=1, keepdims=True), R)
    faster_at_poles = 1 + 0.2 * (z[:, None] / r) ** 2
    spin = 300 * KM * R / r**2 * np.column_stack([-y, x, 0 * z])
    return models.beta_velocity(points) * faster_at_poles + spin


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize(("truth", "tolerance"), [(models.beta_velocity, 2), (spinning, 6)])
def test_a_steep_wind_is_recovered_from_2d_and_3d_points(name, truth, tolerance):
    """Trilinear interpolation alone errs by 7 and 8 km/s on the 3D grid."""
    model = model_from_arrays(models.table_at(POINTS[name](), truth, uniform))
    points = in_wind(2000, 1.1, 3.5)
    points = points[(np.abs(points) > 0.3 * R).all(axis=1)] if name == "2D scattered" else points
    assert rms_error(model, truth, points) < tolerance * KM


def test_empty_cells_at_rest_do_not_slow_the_gas_beside_them():
    points = POINTS["3D grid"]()
    r = np.linalg.norm(points, axis=1)
    gas = (r > R) & (r < 4 * R)
    table = models.table_at(points, lambda p: spinning(p) * gas[:, None], lambda _: 1e-14 * gas)
    assert rms_error(model_from_arrays(table), spinning, in_wind(500, 3.8, 4.1)) < 5 * KM
