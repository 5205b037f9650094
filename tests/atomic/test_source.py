import numpy as np
import pytest

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import ELECTRON_VOLT
from mcwind_jax.errors import InputError


def lines_by_ion(atoms):
    counts = np.bincount(atoms.line_ion, minlength=len(atoms.ion_names))
    return {name: count for name, count in zip(atoms.ion_names, counts, strict=True) if count}


def test_only_elements_of_both_the_model_and_the_list_are_kept():
    assert Atoms().load(["c", "H", "Sr"]).elements == ["H", "C"]
    assert Atoms(elements=["He", "C"]).load(["C", "H"]).elements == ["C"]
    assert Atoms(elements="He").load().ion_names == ["He_I", "He_II", "He_III"]


def test_files_replace_the_built_in_atoms_unless_asked(folder):
    def load(builtin):
        return lines_by_ion(Atoms(path=folder, builtin=builtin, max_n=4).load(["H", "He", "N"]))

    assert load(False) == {"H_I": 3, "He_I": 1}
    assert load(True) == {"H_I": 3, "He_I": 1, "He_II": 6, "N_V": 2}
    assert load(["H"]) == {"H_I": 6, "He_I": 1}


def test_the_first_set_with_lines_gives_each_ion(folder, topbase, kurucz):
    atoms = Atoms(path=[folder, topbase, kurucz]).load()
    assert lines_by_ion(atoms) == {"H_I": 3, "He_I": 1, "He_II": 2, "Ca_II": 3, "Fe_I": 1}
    energies = atoms.ions.ionisation_energy[2:4] / ELECTRON_VOLT
    assert energies == pytest.approx([24.5, 54.415], abs=1e-3)
    assert (atoms.levels.ion[atoms.lines.lower] == atoms.levels.ion[atoms.lines.upper]).all()


def test_a_gap_between_two_sets_is_filled(tmp_path):
    for name, charge in (("low", 0), ("high", 3)):
        (folder := tmp_path / name).mkdir()
        (folder / "ions.csv").write_text(
            f"element,charge,mass[u],ionization_energy\nC,{charge},12,inf\n"
        )
        (folder / "levels.csv").write_text(f"element,charge,index,energy,g\nC,{charge},0,0,5\n")
        (folder / "lines.csv").write_text("element,charge,lower,upper,wavelength,f_lu\n")
    atoms = Atoms(path=[tmp_path / "low", tmp_path / "high"]).load()
    assert atoms.levels.weight.tolist() == [5, 2, 1, 5]
    energies = atoms.ions.ionisation_energy / ELECTRON_VOLT
    assert energies == pytest.approx([11.260, 24.383, 47.888, np.inf], abs=1e-3)


@pytest.mark.parametrize(
    ("limit", "kept"),
    [
        ("all", {"H_I": [0, 1], "He_I": [0, 1, 2, 3, 4], "He_II": [0, 1]}),
        (-1, {"H_I": [0, 1], "He_I": [0, 1, 2, 3, 4], "He_II": [0, 1]}),
        ("none", {}),
        (0, {}),
        (3, {"H_I": [0, 1], "He_I": [0, 1], "He_II": [0]}),
        ({"he": "none"}, {"H_I": [0, 1]}),
        ({"H": 1, "He": 2}, {"H_I": [0], "He_I": [0], "He_II": [0]}),
    ],
)
def test_the_limit_on_cross_sections_keeps_the_lowest_levels(limit, kept):
    atoms, found = Atoms(max_n=2, cross_sections=limit).load(), {}
    for level in atoms.cross_sections.level:
        found.setdefault(atoms.ion_names[atoms.levels.ion[level]], []).append(
            atoms.levels.label[level]
        )
    assert found == kept


def test_weak_lines_can_be_left_out(kurucz):
    atoms = Atoms(path=kurucz, min_log_gf=-1.5).load()
    assert atoms.line_wavelength == pytest.approx([4000, 10000])
    # The line that is left out still makes its upper level short-lived.
    assert not atoms.levels.metastable[atoms.ground_level[atoms.ion_names.index("Fe_I")] + 2]


@pytest.mark.parametrize(
    ("keys", "elements", "message"),
    [
        ({"max_n": 0}, None, "atomic.max_n"),
        ({"max_n": 1e6}, None, "atomic.max_n.*at most 40"),
        ({"elements": ["Xx"]}, None, "atomic.elements: 'Xx' is not an element"),
        ({"elements": ["H", "Fe"]}, None, "atomic.elements: no data for Fe"),
        ({"elements": ["He"]}, ["H"], "none of the model's elements"),
        ({"builtin": ["Fe"]}, None, "atomic.builtin: there are no built-in atoms of Fe"),
        ({"cross_sections": "some"}, None, "atomic.cross_sections"),
        ({"cross_sections": {"Q": 1}}, None, "atomic.cross_sections: 'Q'"),
        ({"path": []}, None, "atomic.path is an empty list"),
        ({"path": "nowhere.h5"}, None, "nowhere.h5 does not exist"),
        ({}, ["Fe", "Ni"], r"no data for any of the run's elements \(Fe, Ni\)"),
    ],
)
def test_a_bad_key_is_named(keys, elements, message):
    with pytest.raises(InputError, match=message):
        Atoms(**keys).load(elements)


@pytest.mark.parametrize("format", ["auto", "carsus", "topbase", "kurucz", "folder"])
@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("<!DOCTYPE html>\n<html><body>404</body></html>", "Download the raw file"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "git lfs pull"),
        ("", "empty"),
    ],
)
def test_a_failed_download_is_named(tmp_path, format, content, remedy):
    (tmp_path / "kurucz_H_He.h5").write_text(content)
    with pytest.raises(InputError, match=rf"kurucz_H_He\.h5.*{remedy}"):
        Atoms(path=tmp_path / "kurucz_H_He.h5", format=format).load()


def test_a_failed_download_alone_in_a_folder_is_named(tmp_path):
    (tmp_path / "atoms.h5").write_text("<html>Not found</html>")
    with pytest.raises(InputError, match=r"atoms\.h5 is an HTML page"):
        Atoms(path=tmp_path).load()


@pytest.mark.parametrize(
    ("format", "message"),
    [
        ("auto", "no known format"),
        ("carsus", "not HDF5"),
        ("topbase", "no TOPbase header"),
        ("kurucz", "no row in the layout"),
    ],
)
def test_another_kind_of_file_is_refused(tmp_path, format, message):
    (tmp_path / "wind.csv").write_text("r,v,density\n1,2,3\n")
    with pytest.raises(InputError, match=rf"wind\.csv.*{message}"):
        Atoms(path=tmp_path / "wind.csv", format=format).load()
