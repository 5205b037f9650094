import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable

from mcwind_jax.errors import InputError
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.mesh import PartialLattice, Rectilinear, Scattered
from tests import models
from tests.models import KM, R


def shells(**changes):
    return {
        "r_inner": R * np.array([1.0, 2, 3]),
        "r_outer": R * np.array([2.0, 3, 5]),
        "v_inner": KM * np.array([500.0, 1500, 800]),
        "v_outer": KM * np.array([1500.0, 800, 2000]),
        "density": np.array([3e-14, 2e-14, 1e-14]),
        "temperature": np.array([3e4, 2e4, 1e4]),
    } | {name: np.array(values) for name, values in changes.items()}


def rows_of(table, chosen):
    return {name: values[chosen] if np.ndim(values) else values for name, values in table.items()}


def printed(table):
    """With the six digits of a text file."""
    return {name: np.char.mod("%.5e", values).astype(float) for name, values in table.items()}


def test_shells_may_run_either_way():
    forward = model_from_arrays(shells())
    backward = model_from_arrays(rows_of(shells(), [2, 1, 0]))
    assert forward.summary() == backward.summary()
    assert forward.summary()["mass"] == pytest.approx(4e-14 * np.pi / 3 * R**3 * (21 + 38 + 98))
    assert forward.input_order is None and list(backward.input_order) == [2, 1, 0]
    np.testing.assert_allclose(backward.velocities()[:, 0], KM * np.array([1000, 1150, 1400]))


def test_points_are_the_edges_and_keep_their_velocities():
    r, v = R * np.array([1.0, 2, 4, 5]), KM * np.array([500, 1500, 800, 2000])
    model = model_from_arrays({"r": r, "v": v, "density": 1e-14})
    np.testing.assert_array_equal(model.mesh.edges, R * np.array([1, 1.5, 3, 4.5, 5]))
    np.testing.assert_allclose(model.velocities(np.outer(r, [0, 0, 1]))[:, 2], v)


def test_quantities_are_converted_and_names_match_in_any_case(caplog):
    table = QTable(
        {"R": [1, 2] * u.au, "V": [10, 20] * u.km / u.s, "Density": [1e-9, 1e-10] * u.kg / u.m**3}
        | {"x_HE": [1.0, 1.0], "c_iv": [0.1, 0.2], "pressure": [1, 2]}
    )
    model = model_from_arrays(table)
    assert model.r_min == pytest.approx(1.495978707e13)
    assert model.summary()["v_max"] == pytest.approx(2e6)
    np.testing.assert_allclose(model.density, [1e-12, 1e-13])
    assert (list(model.mass_fractions), list(model.ion_fractions)) == (["He"], ["C_IV"])
    assert "not used: pressure" in caplog.text


def test_fractions_that_sum_to_07_are_rescaled_with_a_notice(caplog):
    model = model_from_arrays(shells(X_H=[0.5] * 3, X_He=[0.2] * 3))
    np.testing.assert_allclose(model.mass_fractions["H"], 5 / 7)
    assert caplog.text.count("sum to 0.7") == 1


def test_an_empty_shell_may_hold_junk():
    empty = {"density": [1e-14, 0, 1e-14], "temperature": [1e4, 0, 1e4], "X_H": [1, np.nan, 1]}
    model = model_from_arrays(shells(**empty, v_inner=[1e7, 0, 3e7], v_outer=[2e7, 0, 4e7]))
    assert model.temperature.min() > 0 and np.isfinite(model.mass_fractions["H"]).all()
    np.testing.assert_allclose(model.velocities()[:, 0], [1.5e7, 2.5e7, 3.5e7])


@pytest.mark.parametrize(
    ("table", "place"),
    [
        (shells(r_outer=R * np.array([2, 2, 5])), "line 12 .* r_outer"),
        (rows_of(shells(), [0, 2, 1]), "line 13 .* r_inner"),
        (shells(r_inner=R * np.array([1, 2, 3.5])), "line 13 .* r_inner.* density 0"),
        (shells(r_inner=R * np.array([1, 1.5, 3])), "line 12 .* r_inner"),
        (shells(r_inner=R * np.array([-1, 2, 3])), "line 11 .* r_inner"),
        (shells(v_inner=KM * np.array([500, 1400, 800])), "line 12 .* v_inner.* continuous"),
        (shells(density=[1e-14, np.nan, 1e-14]), "line 12 .* density"),
        (shells(density=[1e-14, 1e-14, -1e-14]), "line 13 .* density"),
        (shells(temperature=[0, 1e4, 1e4]), "line 11 .* temperature"),
        (shells(filling_factor=[0.1, 10, 0.1]), "line 12 .* filling_factor"),
        (shells(C_IV=[0.1, 0.1, 2]), "line 13 .* C_IV"),
        (shells(X_H=[1, 0, 1]), "line 12 .* X_H"),
        (shells(v_outer=KM * np.array([1500, 800, 2e9])), "line 13 .* v_outer.* speed of light"),
        ({"r": [R, 2 * R, 2 * R], "v": 0, "density": 0}, "line 13 .* r:"),
        ({"r": [R, 2 * R], "density": 1}, "no column v. A table of 1D points"),
        (shells(density=[1, 2]), "differ in shape"),
        (shells(density=["a", "b", "c"]), "column density: these are not numbers"),
    ],
)
def test_a_fault_is_named_by_file_line_and_column(table, place):
    with pytest.raises(InputError, match=f"wind.csv.* {place}"):
        model_from_arrays(table, "wind.csv", rows=[11, 12, 13])


CUBE = models.cell_centres(*[(-3 * R, 3 * R, 12)] * 3)


def test_shuffled_and_rounded_rows_give_the_lattice():
    order = np.random.default_rng(0).permutation(len(CUBE))
    table = rows_of(printed(models.beta_table(CUBE * 7 / 9)), order)
    model = model_from_arrays(table)
    assert model.mesh.shape == (12, 12, 12)
    assert model.mesh.volumes().sum() == pytest.approx((14 / 3 * R) ** 3, rel=1e-4)
    np.testing.assert_allclose(model.mesh.centres()[:, 1], table["y"][model.input_order], rtol=1e-4)
    np.testing.assert_array_equal(model.density, table["density"][model.input_order])


def test_arrays_may_be_cubes_and_open_axes():
    x, y, z = np.ogrid[-R:R:4j, -R:R:5j, -R:R:6j]
    columns = {"x": x, "y": y, "z": z, "vx": x / 1e5, "vy": y / 1e5, "vz": z / 1e5}
    model = model_from_arrays(columns | {"density": np.arange(120.0).reshape(4, 5, 6)})
    assert model.mesh.shape == (4, 5, 6) and model.flow.time == pytest.approx(1e5)
    np.testing.assert_array_equal(model.density, np.arange(120))


@pytest.mark.parametrize(
    "angles",
    [
        (np.linspace(0, np.pi / 2, 9),),
        (np.linspace(0, np.pi, 9), np.linspace(0, 2 * np.pi, 11)),
        (np.linspace(0, np.pi, 9), np.linspace(-1, 1, 11)),
    ],
    ids=["hemisphere", "sphere", "wedge"],
)
def test_points_on_spheres_and_cones_give_a_spherical_mesh(angles):
    mesh = Rectilinear("spherical", (R * np.linspace(1, 4, 13), *angles))
    points = mesh.centres() if mesh.dimension == 3 else mesh.centres()[:, ::2]
    model = model_from_arrays(printed(models.beta_table(points)))
    assert model.mesh.coordinates == "spherical" and model.mesh.mirrored == mesh.mirrored
    np.testing.assert_allclose(model.mesh.volumes(), mesh.volumes(), rtol=1e-3)
    np.testing.assert_allclose(model.velocities(), models.beta_velocity(mesh.centres()), atol=KM)


def test_absent_rows_of_a_lattice_are_vacuum_with_a_warning(caplog):
    points = CUBE[np.abs(CUBE[:, 2]) < np.hypot(CUBE[:, 0], CUBE[:, 1])]
    model = model_from_arrays(models.beta_table(points))
    assert isinstance(model.mesh, PartialLattice) and "taken as vacuum" in caplog.text
    assert model.mesh.volumes().sum() == pytest.approx(len(points) * (R / 2) ** 3)


def test_the_cells_of_a_refined_mesh_leave_no_holes():
    coarse = CUBE[(np.abs(CUBE) > R).any(axis=1)]
    points = np.vstack([coarse, models.cell_centres(*[(-R, R, 8)] * 3)])
    assert type(model_from_arrays(models.beta_table(points)).mesh) is Scattered


def test_a_point_given_twice_is_refused():
    with pytest.raises(InputError, match=r"row 1728 .* that of row 5 "):
        model_from_arrays(models.beta_table(np.vstack([CUBE, CUBE[5]])))
