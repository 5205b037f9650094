from functools import partial

import numpy as np
import pytest

from mcwind_jax.errors import InputError
from mcwind_jax.model.file import ModelFile
from tests.model.readers import wind_files as files
from tests.model.readers.wind_files import CARTESIAN, CODE_UNITS, CYLINDRICAL, R_STAR, SPHERICAL

MERIDIONAL = (*SPHERICAL[:2], np.array([0.0, 1.0]))
MESHES = {
    "spherical": ("spherical", SPHERICAL, 4 / 3 * np.pi * 511),
    "from minus pi": ("spherical", (*SPHERICAL[:2], SPHERICAL[2] - np.pi), 4 / 3 * np.pi * 511),
    "meridional": ("spherical", MERIDIONAL, 4 / 3 * np.pi * 511),
    "cartesian": ("cartesian", CARTESIAN, 9 * 8 * 10),
    "cylindrical": ("cylindrical", CYLINDRICAL, np.pi * 36 * 8),
}
PLUTO = {
    "dbl": files.pluto_raw,
    "big-endian flt, a file each": partial(files.pluto_raw, dtype=">f4", single=False),
    "hdf5": files.pluto_hdf5,
    "vtk": files.pluto_vtk,
    "ascii vtk with a vector": partial(files.pluto_vtk, vector=True, binary=False),
    "vtk, a file each": partial(files.pluto_vtk, vector=True, single=False),
}


def read(path, **keys):
    return ModelFile(path=path, **CODE_UNITS, **keys).read()


def check(model, volume, temperature_tolerance=1e-5):
    """Against the analytic wind, at the model's own Cartesian cell centres."""
    position = model.positions().T / R_STAR
    assert model.mesh.volumes().sum() == pytest.approx(volume * R_STAR**3, rel=1e-5)
    np.testing.assert_allclose(model.density / 1e-13, files.hydro_density(*position), rtol=1e-4)
    np.testing.assert_allclose(model.velocities() / 1e7, files.hydro_velocity(*position), atol=1e-3)
    # p/ρ = 0.02 (100 km/s)², and 0.6 u per particle.
    np.testing.assert_allclose(model.temperature, 14432.7, rtol=temperature_tolerance)


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("storage", PLUTO)
def test_pluto(tmp_path, storage, mesh):
    coordinates, edges, volume = MESHES[mesh]
    path = PLUTO[storage](tmp_path, coordinates, edges)
    if mesh == "cylindrical" and not (tmp_path / "grid.out").exists():
        with pytest.raises(InputError, match=r"grid\.out.*model\.coordinates"):
            read(path)
        check(read(path, coordinates="cylindrical"), volume)
        files.pluto_grid(tmp_path, coordinates, edges)
    check(read(path), volume)


def test_pluto_in_one_dimension_gives_shells(tmp_path):
    edges = (SPHERICAL[0], np.array([0.0, 1.0]), np.array([0.0, 1.0]))
    model = read(files.pluto_raw(tmp_path, "spherical", edges))
    fields, _ = files.hydro_fields("spherical", edges)
    np.testing.assert_allclose(model.mesh.edges, R_STAR * edges[0])
    np.testing.assert_allclose(model.velocities()[:, 0], 1e7 * fields["vx1"].ravel())


def test_the_grid_of_another_run_is_not_used(tmp_path, caplog):
    files.pluto_grid(tmp_path, "spherical", (2 * SPHERICAL[0], *SPHERICAL[1:]))
    check(read(files.pluto_vtk(tmp_path)), MESHES["spherical"][2])
    assert "does not fit" in caplog.text


@pytest.mark.parametrize("companion", ["grid.out", "dbl.out", "prs.0003.dbl"])
def test_a_missing_companion_is_named(tmp_path, companion):
    path = files.pluto_raw(tmp_path, single=False)
    (tmp_path / companion).unlink()
    with pytest.raises(InputError, match=companion):
        read(path)


def test_without_code_units_a_snapshot_can_be_seen_but_not_run(tmp_path):
    source = ModelFile(path=files.pluto_raw(tmp_path), unit_length="1 Rsun")
    model = source.read()
    assert source.missing(model)[:2] == ["model.unit_density", "model.unit_velocity"]
    with pytest.raises(InputError, match=r"model\.unit_density, model\.unit_velocity"):
        source.complete(model)


@pytest.mark.parametrize(("split", "ghosts"), [(False, 0), (True, 0), (True, 2)])
@pytest.mark.parametrize("mesh", ["cartesian", "spherical"])
def test_athena_joins_its_blocks(tmp_path, mesh, split, ghosts):
    coordinates, edges, volume = MESHES[mesh]
    path = files.athena(tmp_path, coordinates, edges, split=split, ghosts=ghosts)
    if mesh == "spherical":
        with pytest.raises(InputError, match=r"model\.coordinates"):
            read(path)
    check(read(path, coordinates="spherical" if mesh == "spherical" else None), volume)


def test_athena_conserved_variables(tmp_path):
    path = files.athena(tmp_path, conserved=True)
    assert read(path).temperature is None
    check(read(path, adiabatic_index=5 / 3), 720, temperature_tolerance=2e-3)


def test_athena_with_a_block_missing(tmp_path):
    path = files.athena(tmp_path, split=True)
    (tmp_path / "wind.block1.out1.00010.vtk").unlink()
    with pytest.raises(InputError, match="do not fill the mesh"):
        read(path)


def test_a_huge_mesh_is_refused_by_its_header(tmp_path):
    (tmp_path / "a.vtk").write_text(
        "# vtk DataFile Version 2.0\nAthena\nBINARY\nDIMENSIONS 513 513 513\n"
    )
    with pytest.raises(InputError, match="past the limit"):
        read(tmp_path / "a.vtk")


def test_temperatures_at_a_pressure_floor_are_bounded_with_a_warning(tmp_path, caplog):
    units = CODE_UNITS | {"unit_velocity": 1e3}
    assert set(ModelFile(path=files.pluto_raw(tmp_path), **units).read().temperature) == {1.0}
    assert "120 cells lie outside" in caplog.text
