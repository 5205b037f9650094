import os
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.errors import InputError

CORE = ("levels", "lines")


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_both_pandas_layouts_equal_the_folder(write_carsus, folder, assert_same, layout):
    atoms, expected = Atoms(path=write_carsus(layout)).load(), Atoms(path=folder).load()
    assert_same(atoms, expected, CORE)
    np.testing.assert_allclose(atoms.ions.mass, expected.ions.mass)
    np.testing.assert_allclose(atoms.ions.ionisation_energy, expected.ions.ionisation_energy)
    assert atoms.ions.zeta_temperature.tolist() == [2000, 4000]
    assert atoms.ions.zeta.tolist() == [[0.25, 0.75], [1, 1], [0.5, 0.625], [0.125, 0.375], [1, 1]]


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_older_names_with_plain_indices(write_carsus, carsus_tables, folder, assert_same, layout):
    path = write_carsus(
        layout,
        levels_data=None,
        lines_data=None,
        levels=carsus_tables["levels_data"].reset_index(),
        lines=carsus_tables["lines_data"].reset_index().drop(columns="nu"),
        ionization_data=carsus_tables["ionization_data"].to_frame(),
    )
    assert_same(Atoms(path=path).load(), Atoms(path=folder).load(), CORE)


def test_columns_of_python_numbers(write_carsus, carsus_tables, folder, assert_same):
    levels = carsus_tables["levels_data"].astype({"energy": object, "metastable": object})
    path = write_carsus(levels_data=levels)
    assert_same(Atoms(path=path).load(), Atoms(path=folder).load(), CORE)


def test_nothing_is_unpickled(write_carsus, carsus_tables, tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.makedirs, (str(tmp_path / "made"), 0o700, True)

    path = write_carsus(levels_data=carsus_tables["levels_data"].assign(note=MakesFolder()))
    with h5py.File(path, "r+") as file:
        file["levels_data"].attrs["extra"] = np.bytes_(pickle.dumps(MakesFolder(), protocol=0))
    assert len(Atoms(path=path).load().levels.energy) == 8
    assert not (tmp_path / "made").exists()
    pd.read_hdf(path, "levels_data")
    assert (tmp_path / "made").exists()


def test_cross_sections_and_chianti_collisions(write_carsus):
    level = ["atomic_number", "ion_number", "level_number"]
    sections = pd.DataFrame(
        [(2, 0, 1, 1e15, 4e-18), (2, 0, 1, 4e15, 1e-18)], columns=[*level, "nu", "x_sect"]
    )
    pair = [*level[:2], "level_number_lower", "level_number_upper"]
    # Υ = 2 at both temperatures, for an upper level with g = 8.
    collisions = pd.DataFrame(
        [(1, 0, 0, 1, 1.2e5, 0.25, 4.315e-8, 2.1575e-8)],
        columns=[*pair, "delta_e", "g_ratio", "t002500", "t010000"],
    )
    path = write_carsus(
        photoionization_data=sections.set_index(level), collision_data=collisions.set_index(pair)
    )
    atoms = Atoms(path=path).load()
    assert atoms.cross_sections.level.tolist() == [5]
    assert atoms.cross_sections.frequency == pytest.approx([1.088095e15, 4e15], rel=1e-6)
    assert atoms.cross_sections.cross_section / 1e-18 == pytest.approx([4 / 1.088095, 1], rel=1e-6)
    assert atoms.collisions.temperature.tolist() == [2500, 10000]
    np.testing.assert_allclose(atoms.collisions.strength, [[2, 2]])


def test_an_ion_without_levels_gets_its_ground_level(write_carsus, carsus_tables):
    path = write_carsus(levels_data=carsus_tables["levels_data"].iloc[:-2])
    assert Atoms(path=path).load(["He"]).levels.weight.tolist() == [1, 3, 2, 1]


def test_what_cannot_be_read_is_named(write_carsus, carsus_tables):
    lines = carsus_tables["lines_data"]
    for changes, message in [
        ({"lines_data": None}, "has no table 'lines_data'"),
        ({"lines_data": lines.drop(columns="f_lu")}, "lines_data has no column 'f_lu'"),
        ({"lines_data": lines.assign(f_lu=[1, 1, np.nan, 1])}, "lines_data, row 2: the oscillator"),
        ({"options": {"complib": "blosc", "complevel": 5}}, "ptrepack"),
    ]:
        with pytest.raises(InputError, match=rf"atoms\.h5.*{message}"):
            Atoms(path=write_carsus(**changes)).load()


def test_a_huge_table_is_refused_before_it_is_read(write_carsus):
    path = write_carsus()
    with h5py.File(path, "r+") as file:
        del file["lines_data/block0_values"]
        file.create_dataset("lines_data/block0_values", (10**12, 3), float, chunks=(64, 3))
    with pytest.raises(InputError, match=r"1e\+12 is past the limit"):
        Atoms(path=path).load()


def test_links_to_other_files_are_not_followed(write_carsus):
    path = write_carsus(lines_data=None)
    with h5py.File(path, "r+") as file:
        file["lines_data"] = h5py.ExternalLink("other.h5", "lines_data")
    with pytest.raises(InputError, match="points to data elsewhere"):
        Atoms(path=path).load()


@pytest.mark.parametrize(("name", "lines"), [("h_he.h5", 315), ("many_lines/many_lines.h5", 61915)])
def test_tardis_files_equal_their_tables(shared, name, lines):
    path = shared / "reference/tardis/atomic" / name
    atoms, tables = Atoms(path=path).load(), Atoms(path=path.parent).load()
    assert len(atoms.lines.f_lu) == lines
    np.testing.assert_allclose(atoms.ions.ionisation_energy, tables.ions.ionisation_energy)
    np.testing.assert_allclose(atoms.ions.mass, tables.ions.mass)
    np.testing.assert_allclose(atoms.levels.energy, tables.levels.energy, rtol=1e-6)
    np.testing.assert_array_equal(atoms.levels.metastable, tables.levels.metastable)
    np.testing.assert_allclose(atoms.lines.frequency, tables.lines.frequency, rtol=1e-6)
    strengths = [np.bincount(own.lines.upper, own.lines.f_lu) for own in (atoms, tables)]
    np.testing.assert_allclose(*strengths, rtol=1e-5)
    if (path.parent / "zeta.csv").exists():
        np.testing.assert_allclose(atoms.ions.zeta[[0, 2, 3]], tables.ions.zeta[[0, 2, 3]])
