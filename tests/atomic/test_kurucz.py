import logging

import numpy as np
import pytest

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import C_LIGHT, ELECTRON_VOLT, H_PLANCK
from mcwind_jax.errors import InputError


def test_levels_come_from_the_lines_and_components_are_summed(kurucz, caplog):
    atoms = Atoms(path=kurucz).load(["Ca"])
    assert not caplog.records
    own = atoms.levels.ion == 1
    assert atoms.levels.energy[own] / (H_PLANCK * C_LIGHT) == pytest.approx([0, 15000, 25000])
    assert atoms.levels.weight[own].tolist() == [2, 6, 4]
    assert atoms.levels.metastable[own].tolist() == [True, True, False]
    assert atoms.line_wavelength == pytest.approx([4000, 6666.667, 10000])
    assert atoms.lines.f_lu == pytest.approx([1 / 2, 1e-7 / 2, 0.075 / 6], rel=2e-4)


def test_the_ion_ladder_and_a_missing_ground_level_come_from_nist(kurucz):
    atoms = Atoms(path=kurucz).load(["Fe"])
    assert atoms.ion_names == ["Fe_I", "Fe_II", "Fe_III", "Fe_IV"]
    energies = atoms.ions.ionisation_energy / ELECTRON_VOLT
    assert energies == pytest.approx([7.902, 16.199, 30.651, np.inf], abs=1e-3)
    assert atoms.levels.weight.tolist() == [9, 7, 9, 10, 9, 6]
    assert (atoms.lines.lower.tolist(), atoms.lines.upper.tolist()) == ([1], [2])


def test_titles_short_rows_and_lost_blanks(kurucz, assert_same):
    clean = Atoms(path=kurucz).load(["Fe"])
    rows = [row[:80].strip() for row in kurucz.read_text().split("\n")]
    kurucz.write_text("\n".join(["Lines of calcium and iron", *rows]))
    assert_same(Atoms(path=kurucz).load(["Fe"]), clean)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-7.000", "-7.0x0", "line 5: the log gf in columns 12 to 18 is '-7.0x0'"),
        ("26.00", "26.27", "line 7: the element has no ion of this charge"),
        ("400.000  3.0", "400.000  3.2", "line 7: J or log gf is impossible"),
        ("     400.000", "400.000", "line 7: the first energy"),
    ],
)
def test_a_bad_row_is_named(kurucz, edit, old, new, message):
    edit(kurucz, old, new)
    with pytest.raises(InputError, match=rf"gfall\.dat, {message}"):
        Atoms(path=kurucz).load()


def test_a_wavelength_that_does_not_fit_is_reported(kurucz, edit, caplog):
    edit(kurucz, "80400.000", "80900.000")
    Atoms(path=kurucz).load()
    assert "line 7: the wavelength does not fit" in caplog.text


def test_kuruczs_own_files(shared, caplog):
    caplog.set_level(logging.INFO)
    atoms = Atoms(path=shared / "samples/atomic/kurucz").load()
    assert "61 rows of 3 ions, of which 1 " in caplog.text and "132 rows of 1 ions" in caplog.text
    assert {atoms.ion_names[ion] for ion in atoms.line_ion} == {"Be_III", "B_IV", "N_VI", "Sr_II"}
    # Sr II 4077.71 Å in air has f = 0.70 (NIST).
    line = np.argmin(abs(atoms.line_wavelength - 4078.86))
    assert atoms.line_wavelength[line] == pytest.approx(4078.86, abs=0.01)
    assert atoms.lines.f_lu[line] == pytest.approx(0.70, rel=0.06)
