import logging

import numpy as np
import pytest

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import ELECTRON_VOLT, H_PLANCK
from mcwind_jax.errors import InputError

# Helium's, with its reduced mass.
RYDBERG = 13.603828 * ELECTRON_VOLT


def test_levels_lines_and_cross_sections_are_joined(topbase, caplog):
    atoms = Atoms(path=topbase).load()
    assert not caplog.records
    assert atoms.ion_names == ["He_I", "He_II", "He_III"]
    assert atoms.ions.ionisation_energy / RYDBERG == pytest.approx([1.8, 4, np.inf])
    assert atoms.levels.energy / RYDBERG == pytest.approx([0, 1.55, 0, 3, 3, 3.55, 0])
    assert atoms.levels.weight.tolist() == [1, 3, 2, 2, 6, 6, 1]
    assert np.flatnonzero(atoms.levels.metastable).tolist() == [0, 2, 3, 6]
    assert (atoms.lines.lower.tolist(), atoms.lines.upper.tolist()) == ([2, 0, 3], [4, 1, 5])
    assert atoms.lines.f_lu == pytest.approx([0.4, 0.25, 0.45])
    assert atoms.line_wavelength == pytest.approx([303.8, 588.0, 1657], rel=1e-4)


def test_a_cross_section_is_nothing_between_the_threshold_and_a_later_start(topbase):
    sections = Atoms(path=topbase).load().cross_sections
    assert (sections.level.tolist(), sections.start.tolist()) == ([1, 2], [0, 4, 7])
    energies = [0.25, 0.5, 0.5, 1, 4, 8, 16]
    assert sections.frequency * H_PLANCK / RYDBERG == pytest.approx(energies, rel=1e-5)
    assert sections.cross_section / 1e-18 == pytest.approx([0, 0, 3, 1, 2, 0.5, 0.1])


def test_one_file_a_list_and_a_joined_file_equal_the_folder(topbase, tmp_path, assert_same):
    files = sorted(topbase.iterdir())
    (tmp_path / "all.txt").write_text("".join(file.read_text() for file in files))
    for path in (*files, files[::-1], tmp_path / "all.txt"):
        assert_same(Atoms(path=path).load(), Atoms(path=topbase).load())


def test_other_columns_give_the_same_atom(topbase, tmp_path):
    (tmp_path / "other.txt").write_text(
        "i NZ NE iSLP iLV TE(RYD) gi QD RL(NS)\n"
        "1 2 1 200 1 0.0 2.0 0.0 1.00E+30\n"
        "2 2 1 211 1 3.0 6.0 ****** 1.00E-01\n"
        "i NZ NE iSLP jSLP iLV jLV iCONF jCONF gA(S-1)\n"
        "1 2 1 200 211 1 1 () 1s () 2p -5.782E+10\n"
    )
    atoms = Atoms(path=tmp_path / "other.txt").load()
    assert atoms.ions.ionisation_energy / ELECTRON_VOLT == pytest.approx(
        [24.587, 54.418, np.inf], rel=1e-4
    )
    assert atoms.lines.f_lu == pytest.approx([0.4], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("levels", "3.55000E+00  6.0", "3.55000E+00  4.0", "line 7: gi does not fit"),
        (
            "levels",
            "-1.80000E+00  0.00000E+00",
            "-1.70000E+00  1.00000E-01",
            "line 9: .*ground term",
        ),
        ("levels", "211   2 () 3p", "211   1 () 3p", "line 7: .*another energy"),
        ("lines", "211   2   2", "211   2   3", "line 7: this names a level of He_II"),
        ("lines", "   gF  ", "  QD  ", "no column GF"),
        ("lines", "5.880E+02", "", "line 8: the row does not fit"),
        ("photo", "  1.600000E+01 1.000E-01\n", "", "line 4: NP = 3 pairs"),
        ("photo", "5.000E-01\n", "NaN\n", "line 6: NaN is not finite"),
    ],
)
def test_a_bad_row_is_named(topbase, edit, name, old, new, message):
    edit(topbase / f"{name}.txt", old, new)
    with pytest.raises(InputError, match=rf"{name}\.txt.*{message}"):
        Atoms(path=topbase).load()


def test_lines_need_their_levels(topbase):
    (topbase / "levels.txt").unlink()
    with pytest.raises(InputError, match=r"lines\.txt holds TOPbase lines.*table of levels"):
        Atoms(path=topbase / "lines.txt").load()


def test_the_servers_own_files(shared, caplog):
    caplog.set_level(logging.INFO)
    atoms = Atoms(path=shared / "samples/atomic/topbase").load()
    assert np.bincount(atoms.levels.ion)[:6].tolist() == [55, 1, 53, 55, 1, 361]
    assert "lists 975 lines" in caplog.text and "no lines for C_I," in caplog.text
    lyman_alpha = np.flatnonzero(atoms.lines.lower == 0)[-1]
    assert 2 * atoms.lines.f_lu[lyman_alpha] == pytest.approx(0.832)
    assert atoms.line_wavelength[lyman_alpha] == pytest.approx(1215.68, abs=0.01)
    assert atoms.line_wavelength[atoms.lines.lower == 56][-1] == pytest.approx(592.1, abs=0.05)
    sections = atoms.cross_sections
    assert sections.cross_section[sections.start[[0, 20]]] / 1e-18 == pytest.approx([6.304, 1.576])
