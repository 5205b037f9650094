import gzip

import numpy as np
import pytest

from mcwind_jax import limits
from mcwind_jax.atomic.export import export_atoms
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import ATOMIC_MASS, ELECTRON_VOLT, H_PLANCK
from mcwind_jax.errors import InputError


def test_rows_in_any_order_become_sorted_arrays(folder, caplog):
    atoms = Atoms(path=folder).load()
    assert not caplog.records
    assert atoms.ion_names == ["H_I", "H_II", "He_I", "He_II", "He_III"]
    assert atoms.ions.mass / ATOMIC_MASS == pytest.approx([1.008] * 2 + [4.0026] * 3)
    energies = [13.5, np.inf, 24.5, 54.5, np.inf]
    assert atoms.ions.ionisation_energy / ELECTRON_VOLT == pytest.approx(energies)
    assert atoms.levels.energy / ELECTRON_VOLT == pytest.approx([0, 10, 12, 0, 0, 20, 0, 0])
    assert atoms.levels.weight.tolist() == [2, 8, 18, 1, 1, 3, 2, 1]
    assert atoms.levels.label.tolist() == [0, 1, 7, 0, 0, 1, 0, 0]
    assert atoms.levels.metastable.tolist() == [True, False, False] + [True] * 5
    assert atoms.line_wavelength == pytest.approx([619.921, 1033.202, 1239.842, 6199.21])
    assert atoms.lines.lower.tolist() == [4, 0, 0, 1]
    assert atoms.lines.upper.tolist() == [5, 2, 1, 2]
    assert atoms.lines.f_lu.tolist() == [0.125, 0.075, 0.425, 0.625]


def test_zeta_is_linear_in_each_ions_own_table_and_one_outside(folder):
    ions = Atoms(path=folder).load().ions
    zeta = [np.interp([2500, 4001, 6000], ions.zeta_temperature, row) for row in ions.zeta]
    assert zeta[0] == pytest.approx([0.375, 1, 1])
    assert zeta[2] == pytest.approx([1, 1, 1])
    assert zeta[3] == pytest.approx([1, 0.4374375, 0.3125])


def test_cross_sections_are_cut_at_the_threshold(folder):
    sections = Atoms(path=folder).load().cross_sections
    assert (sections.level.tolist(), sections.start.tolist()) == ([0, 2], [0, 2, 4])
    assert sections.frequency * H_PLANCK / ELECTRON_VOLT == pytest.approx([13.5, 27, 1.5, 3])
    assert sections.cross_section / 1e-18 == pytest.approx([2, 0.5, 20, 10])


def test_collision_strengths_share_one_temperature_grid(folder):
    collisions = Atoms(path=folder).load().collisions
    assert (collisions.lower.tolist(), collisions.upper.tolist()) == ([1, 4], [2, 5])
    assert collisions.temperature.tolist() == [1e3, 1e4, 1e5]
    np.testing.assert_allclose(collisions.strength, [[1.5, 2.5, 3.5], [0.25] * 3])


def test_other_units_and_compression(folder, edit, assert_same):
    clean = Atoms(path=folder).load()
    edit(folder / "lines.csv", "wavelength[Angstrom]", "wavelength[nm]")
    for angstrom in ("6199.21", "1239.842", "1033.202", "619.921"):
        edit(folder / "lines.csv", angstrom, f"{angstrom}e-1")
    edit(folder / "levels.csv", "energy[eV]", "energy[cm-1]")
    for ev in (10.0, 12.0, 20.0):
        edit(folder / "levels.csv", str(ev), str(ev * 8065.543937))
    (folder / "IONS.csv.gz").write_bytes(gzip.compress((folder / "ions.csv").read_bytes()))
    (folder / "ions.csv").unlink()
    assert_same(Atoms(path=folder / "lines.csv").load(), clean)


def test_one_ion_alone_gains_the_next(tmp_path):
    (tmp_path / "ions.csv").write_text(
        "element,charge,mass[u],ionization_energy[eV]\nC,2,12,47.9\n"
    )
    (tmp_path / "levels.csv").write_text("element,charge,index,energy[eV],g\nC,2,0,0,1\n")
    (tmp_path / "lines.csv").write_text("element,charge,lower,upper,wavelength,f_lu\n")
    atoms = Atoms(path=tmp_path).load()
    assert atoms.ion_names == ["C_III", "C_IV"]
    assert atoms.levels.weight.tolist() == [1, 2]
    assert len(atoms.lines.frequency) == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("ions", "He,0", "Hx,0", r"line 2, column element: 'Hx' is not an element"),
        ("ions", "H,1,", "H,2,", "line 6: the element has no ion of this charge"),
        ("ions", "He,1,4.0026,54.5\n", "", "lacks He_II"),
        (
            "ions",
            "H,1,1.008,inf",
            "H,1,1.008,inf\nH,1,1.008,inf",
            "line 7: this ion is listed twice",
        ),
        ("ions", "24.5", "inf", "line 2: He_I is not its element's highest ion"),
        ("ions", "24.5", "nan", "line 2: the ionisation energy is"),
        ("ions", "mass[u]", "mass", r"line 2: the mass \(head it mass\[u\]\)"),
        ("ions", "H,1,1.008,inf", "H,1,1.008,inf\nC,0,12,11", "line 7: no level of C_I"),
        ("levels", "energy[eV]", "energy", r"line 3: energy has no unit.*energy\[eV\]"),
        ("levels", "H,0,0,0,2", "H,0,0,1,2", "line 2: the lowest level of H_I is not at energy 0"),
        ("levels", "H,0,7", "H,0,1", "line 4: this level is listed twice"),
        ("levels", "10.0,8", "10.0,0", "line 4: the statistical weight"),
        ("levels", "10.0", "-10.0", "line 4: the energy is negative"),
        ("levels", "18,0", "18,2", "line 3: metastable is neither"),
        ("levels", ",g,", ",weight,", "no column 'g'"),
        ("lines", "H,0,1,7", "H,0,1,2", "line 2: this names a level of H_I that is not listed"),
        ("lines", "H,0,1,7", "H,0,7,1", "line 2: the upper level is not above"),
        ("lines", "6199.21", "0", "line 2: the wavelength"),
        ("lines", "0.425", "-0.425", "line 3: the oscillator strength"),
        ("lines", "0.425", "0.4z5", "line 3, column f_lu"),
        ("zeta", "0.75", "75", "line 3: zeta"),
        ("zeta", "4000", "2000", "line 3: this temperature is listed twice"),
        ("cross_sections", "8e-18", "8", "line 2: the cross-section.*unit"),
        ("cross_sections", "H,0,7,3.0", "H,0,5,3.0", "line 5: this names a level"),
        ("collisions", "3.5", "-3.5", "line 3: the collision strength"),
    ],
)
def test_a_bad_row_is_named(folder, edit, name, old, new, message):
    edit(folder / f"{name}.csv", old, new)
    with pytest.raises(InputError, match=rf"{name}\.csv.*{message}"):
        Atoms(path=folder).load()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("lines", "6199.21", "619.921", "line 2: the wavelength differs"),
        ("cross_sections", "27.0", "7.0", "line 2: this cross-section is left out"),
    ],
)
def test_a_doubtful_row_is_reported(folder, edit, caplog, name, old, new, message):
    edit(folder / f"{name}.csv", old, new)
    Atoms(path=folder).load()
    assert f"{name}.csv, {message}" in caplog.text


def test_a_missing_table_is_named(folder):
    (folder / "levels.csv").unlink()
    with pytest.raises(InputError, match=r"has no levels\.csv"):
        Atoms(path=folder).load()


def test_too_many_rows_are_refused(folder, monkeypatch):
    monkeypatch.setattr(limits, "LINES", 8)
    with pytest.raises(InputError, match=r"levels\.csv: 9 is past the limit of 8"):
        Atoms(path=folder).load()


def test_exported_atoms_are_read_back_and_never_overwritten(tmp_path, builtin, assert_same, caplog):
    export_atoms(builtin, tmp_path / "copy")
    assert_same(Atoms(path=tmp_path / "copy").load(), builtin)
    assert not caplog.records
    with pytest.raises(InputError, match="exists"):
        export_atoms(builtin, tmp_path / "copy")
