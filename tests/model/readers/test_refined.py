"""Refined meshes, against the masses that the codes themselves logged.

The files in snapshots/ were written for this project by MPI-AMRVAC 3 and Athena++. AMRVAC's hold a
wedge of the wind in `speed`, refined at its base; Athena++'s holds a blast wave.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.errors import InputError

pytest.importorskip("yt")

SNAPSHOTS = Path(__file__).parent / "snapshots"
UNITS = {"unit_length": 1e12, "unit_density": 1e-14, "unit_velocity": 1e8}
WEDGE = (5**3 - 1) / 3 * 2 * np.sin(np.pi / 8) * np.pi / 4
# AMRVAC logs the mean density, and Athena++ the mass.
MASSES = {
    "even0000.dat": 8.22949432e-2 * WEDGE,
    "stretched0000.dat": 8.24860460e-2 * WEDGE,
    "blast.athdf": 5.267279017,
}


def read(path, **keys):
    return mc.ModelFile(path=SNAPSHOTS / path, **UNITS | keys).read()


def mass(model):
    return model.summary()["mass"] / 1e22


def speed(r):
    return 1e8 * (0.3 + 1.7 * (1 - 1e12 / r))


@pytest.mark.parametrize("name", MASSES)
def test_the_mass_and_the_resolution_are_kept(name, caplog):
    with caplog.at_level("INFO"):
        assert mass(read(name)) == pytest.approx(MASSES[name], rel=1e-5)
    assert "keeps the mass and the resolution" in caplog.text


@pytest.mark.parametrize("name", MASSES)
def test_what_a_smaller_grid_loses_is_said(name, caplog):
    model = read(name, max_cells=2000)
    assert model.mesh.count == 1024 and mass(model) == pytest.approx(MASSES[name], rel=1e-5)
    assert "2 times wider" in caplog.text and "model.max_cells" in caplog.text


@pytest.mark.parametrize("name", ["even0000.dat", "stretched0000.dat"])
def test_amrvacs_wind_has_its_law_and_temperature(name):
    model = read(name)
    points = model.positions()
    radii, velocity = model.radii(), model.velocities()
    np.testing.assert_allclose((velocity * points).sum(axis=1) / radii, speed(radii), rtol=2e-3)
    spin = np.cross(points, velocity)[:, 2] / (points[:, :2] ** 2).sum(axis=1) * radii**2
    np.testing.assert_allclose(spin, 0.3e20, rtol=0.01)
    np.testing.assert_allclose(model.temperature, 4e12 * 0.6 * 1.66054e-24 / 1.380649e-16, 1e-4)


def test_a_snapshot_without_its_par_file_is_questioned(tmp_path, caplog):
    (tmp_path / "run").mkdir()
    alone = shutil.copy(SNAPSHOTS / "stretched0000.dat", tmp_path / "run")
    read(alone)
    assert "whether its grid is stretched" in caplog.text and "model.par_file" in caplog.text
    named = read(alone, par_file=SNAPSHOTS / "stretched.par")
    assert mass(named) == pytest.approx(MASSES["stretched0000.dat"], rel=1e-5)
    (tmp_path / "a.par").write_text(
        (SNAPSHOTS / "stretched.par").read_text().replace("uni", "symm")
    )
    with pytest.raises(InputError, match="oneblock"):
        read(alone)


def test_a_wedge_as_text_is_tiled_to_the_same_mass():
    text, binary = read("even0000.blk.gz", tile=True), read("even0000.dat", tile=True)
    assert text.mesh.shape == (16, 32, 64) and mass(text) == pytest.approx(mass(binary), rel=1e-3)


@pytest.mark.parametrize("name", ["even0000.dat", "blast.athdf"])
def test_a_snapshot_that_is_cut_short_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes((SNAPSHOTS / name).read_bytes()[:30_000])
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)


def flash_file(path):
    """A root block and its eight children, laid out as FLASH 4 writes a plot file."""
    corners = np.array([[x, y, z] for z in (0, 1) for y in (0, 1) for x in (0, 1)]) - 1.0
    boxes = 1e13 * np.array([[[-1, 1]] * 3, *np.stack([corners, corners + 1], axis=-1)])
    shares = (np.arange(4) + 0.5) / 4
    axes = boxes[..., :1] + np.diff(boxes) * shares
    x, y, z = np.broadcast_arrays(
        axes[:, 0, None, None, :], axes[:, 1, None, :, None], axes[:, 2, :, None, None]
    )
    fields = {"dens": 1e-14 * (2 + x / 1e13), "velx": x / 1e5, "vely": y / 1e5, "velz": z / 1e5}
    fields["temp"] = 2e4 + 0 * x
    sides = {f"{a}{end}": s * 1e13 for a in "xyz" for end, s in (("min", -1), ("max", 1))}
    counts = {"nxb": 4, "nyb": 4, "nzb": 4, "dimensionality": 3, "globalnumblocks": 9}
    lists = {
        "integer scalars": ("i4", counts),
        "real scalars": ("f8", {"time": 0.0}),
        "string scalars": ("S80", {"geometry": "cartesian"}),
        "integer runtime parameters": ("i4", {f"nblock{a}": 1 for a in "xyz"} | {"lrefine_min": 1}),
        "real runtime parameters": ("f8", sides),
    }
    with h5py.File(path, "w") as file:
        for name, (kind, values) in lists.items():
            file[name] = np.array(list(values.items()), [("name", "S80"), ("value", kind)])
        file["file format version"] = [9]
        file["unknown names"] = np.array([[name] for name in fields], "S4")
        file["bounding box"], file["refine level"] = boxes, [1] + [2] * 8
        file["node type"] = [2] + [1] * 8
        file["gid"] = [[-1] * 7 + list(range(2, 10))] + [[-1] * 6 + [1] + [-1] * 8] * 8
        file.update(fields)
    return path


def test_flash_states_its_units_and_temperature(tmp_path):
    model = mc.ModelFile(path=flash_file(tmp_path / "wind_hdf5_plt_cnt_0000")).read()
    assert model.mesh.shape == (8, 8, 8) and model.temperature == pytest.approx(2e4)
    np.testing.assert_allclose(model.density, 1e-14 * (2 + model.positions()[:, 0] / 1e13))
    np.testing.assert_allclose(model.velocities(), model.positions() / 1e5, rtol=1e-6)


def test_amrvacs_own_winds(shared):
    folder = shared / "samples/hydro/amrvac"
    units = {"unit_length": "1 Rsun", "unit_density": 2.5e-8, "unit_velocity": "1000 km/s"}
    assert mass(read(folder / "1D_stable.blk", **units)) == pytest.approx(145.7, rel=0.005)
    assert mass(read(folder / "zetapup-30rs.blk", unit_velocity=2e6)) == pytest.approx(
        0.7506, rel=0.005
    )
