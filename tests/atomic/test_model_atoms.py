"""The built-in model atoms of the metals, against measured lines and other codes' rates."""

import functools
import lzma

import numpy as np
import pytest

from mcwind_jax import Atoms, export_atoms
from mcwind_jax import constants as c
from mcwind_jax.atomic.builtin.model_atoms import TABLES
from mcwind_jax.elements import parse_ion
from mcwind_jax.errors import InputError
from mcwind_jax.plasma.nlte.network import solvable_elements
from mcwind_jax.rates.atomic_tables import AtomicTables

METALS = ["C", "N", "O", "Si", "P", "S"]
TEMPERATURES = np.array([1e4, 2e4, 3e4, 5e4, 1e5])


@functools.cache
def whole():
    return AtomicTables(Atoms(metals="full").load(METALS))


def lines_of(atoms, ion, low, high):
    own = atoms.line_ion == atoms.ion_names.index(ion)
    return np.flatnonzero(own & (atoms.line_wavelength > low) & (atoms.line_wavelength < high))


@pytest.mark.parametrize(
    ("ion", "wavelengths"),
    [
        ("C_II", [1334.532, 1335.663, 1335.708]),
        ("C_III", [977.020, 1174.933, 1175.263, 1175.590, 1175.711, 1175.987, 1176.370, 1908.734]),
        ("C_IV", [1548.204, 1550.781]),
        ("N_III", [989.799, 991.511, 991.577]),
        ("N_IV", [1486.496, 1718.551]),
        ("N_V", [1238.821, 1242.804]),
        ("O_IV", [1338.615, 1342.990, 1343.514, 1401.157]),
        ("O_V", [1371.296]),
        ("O_VI", [1031.926, 1037.617]),
        ("Si_III", [1206.500, 1294.545, 1298.946, 1892.030]),
        ("Si_IV", [1122.485, 1128.340, 1393.760, 1402.773]),
        ("P_V", [1117.977, 1128.008]),
        ("S_IV", [1062.664, 1072.973, 1073.518]),
        ("S_VI", [933.378, 944.523]),
    ],
)
def test_the_lines_that_observers_fit_lie_within_5_km_s(ion, wavelengths):
    atoms = whole().atoms
    own = atoms.line_wavelength[lines_of(atoms, ion, 900, 2000)]
    misses = np.abs(own / np.array(wavelengths)[:, None] - 1).min(axis=1)
    assert misses.max() * c.C_LIGHT < 5e5


def test_a_split_multiplet_has_the_strengths_of_ls_coupling():
    atoms = whole().atoms
    f = atoms.lines.f_lu[lines_of(atoms, "C_III", 1174, 1177)]
    np.testing.assert_allclose(f / f.sum(), np.array([5, 4, 3, 15, 4, 5]) / 36, rtol=1e-6)
    assert f.sum() == pytest.approx(0.272, rel=0.05)


def test_resonance_lines_are_the_same_in_both_sets():
    full, resonance = whole().atoms, Atoms().load(METALS)
    assert full.ion_names == resonance.ion_names
    twin = np.abs(full.line_wavelength[:, None] - resonance.line_wavelength).argmin(axis=0)
    np.testing.assert_allclose(full.lines.f_lu[twin], resonance.lines.f_lu)
    assert solvable_elements(full) == METALS


def test_an_intercombination_line_has_the_decay_of_its_one_level():
    atoms = whole().atoms
    (line,) = lines_of(atoms, "C_III", 1908, 1909)
    # Three of the term's nine states decay, at 104/s.
    assert atoms.einstein_a[line] == pytest.approx(104 / 3)
    assert atoms.levels.metastable[atoms.lines.upper[line]]


def test_the_tables_are_small_and_carry_their_notice():
    assert TABLES.stat().st_size < 2e6
    assert "Permission is hereby granted" in TABLES.with_name("NOTICE").read_text()


def badnells_total(folder, z, electrons):
    def rows(name):
        with lzma.open(folder / f"badnell_{name}.dat.xz", "rt") as file:
            split = [line.split() for line in file]
        return [
            np.array(row[4:], float) for row in split if row[:3] == [f"{z}", f"{electrons}", "1"]
        ]

    a, b, t0, t1, tail, t2 = np.append(rows("rr")[0], [0, 0])[:6]
    b, low, high = b + tail * np.exp(-t2 / TEMPERATURES), *np.sqrt(TEMPERATURES / [[t0], [t1]])
    strength, energy = rows("dr")
    dielectronic = np.exp(-energy / TEMPERATURES[:, None]) @ strength / TEMPERATURES**1.5
    return a / (low * (1 + low) ** (1 - b) * (1 + high) ** (1 + b)) + dielectronic


def recombination_ratios(tables, folder):
    atoms, continua = tables.atoms, tables.continua
    rates, ion, ratios = continua.recombination(TEMPERATURES[:, None]), atoms.levels.ion, {}
    for index in np.unique(ion[continua.level]):
        z, charge = parse_ion(name := atoms.ion_names[index])
        # Only the lowest level of the next ion's ground term recombines, for all of it.
        term = atoms.levels.weight[
            (ion == index + 1) & (atoms.levels.energy < 0.2 * c.ELECTRON_VOLT)
        ]
        ours = rates[:, ion[continua.level] == index].sum(axis=1) * term[0] / term.sum()
        ratios[name] = ours / badnells_total(folder, z, z - charge - 1)
    return ratios


def test_total_recombination_is_badnells(shared):
    """Nothing is fitted for the six ions with one outer electron: they test the cross-sections."""
    folder = shared / "reference/metals/cloudy"
    ratios = recombination_ratios(whole(), folder)
    print(*(f"{name} {ratio.min():.2f} to {ratio.max():.2f};" for name, ratio in ratios.items()))
    assert len(ratios) == 22
    np.testing.assert_allclose(list(ratios.values()), 1, atol=0.2)
    small = AtomicTables(Atoms(metals="full", max_levels={"N_IV": 14}).load(["N"]))
    assert recombination_ratios(small, folder)["N_IV"][2] < 0.2


def stouts_strengths(folder, ion, atoms):
    """At 30,000 K, summed over the fine structure of each pair of our levels."""

    def rows(kind):
        with lzma.open(folder / f"{ion}.{kind}.xz", "rt") as file:
            return [row.split() for row in file.read().split("***")[0].splitlines()[1:] if row]

    z, charge = parse_ion(f"{ion.split('_')[0].title()}_I")[0], int(ion[-1]) - 1
    index = np.flatnonzero((atoms.ions.atomic_number == z) & (atoms.ions.charge == charge))[0]
    own = np.flatnonzero(atoms.levels.ion == index)
    wavenumber = atoms.levels.energy[own] / (c.H_PLANCK * c.C_LIGHT)
    place = {
        row[0]: np.abs(wavenumber - float(row[1])).argmin()
        for row in rows("nrg")
        if row[0].isdigit()
    }
    sums = {}
    for row in rows("coll"):
        if row[:1] == ["TEMP"]:
            nodes = np.log(np.array(row[1:], float))
        elif row[:2] == ["CS", "ELECTRON"]:
            low, high = sorted((place[row[2]], place[row[3]]))
            if low < high < 6:
                value = np.interp(np.log(3e4), nodes, np.array(row[4 : 4 + len(nodes)], float))
                sums[own[low], own[high]] = sums.get((own[low], own[high]), 0) + value
    return {pair: value for pair, value in sums.items() if pair[0] == own[0]}


@pytest.mark.parametrize("ion", ["c_2", "n_5", "o_2", "o_3", "si_2", "si_4", "s_3"])
def test_collisions_from_the_ground_level_are_near_stouts(shared, ion):
    atoms, rates = whole().atoms, whole().collisions
    down = rates.coefficients(np.array(3e4))[1]
    pairs = zip(rates.lower, rates.upper, strict=True)
    ours = dict(zip(pairs, down * rates.upper_weight * np.sqrt(3e4) / 8.629e-6, strict=True))
    theirs = stouts_strengths(shared / "reference/metals/cloudy/stout", ion, atoms)
    ratios = np.array([ours[pair] / theirs[pair] for pair in sorted(theirs)])
    print(ion, ratios.round(2))
    np.testing.assert_allclose(ratios[:2], 1, atol=0.35)
    assert np.abs(np.log10(ratios)).max() < 1


def test_auto_takes_whole_atoms_only_for_what_is_solved():
    assert not len(Atoms().load(METALS).cross_sections.level)
    assert solvable_elements(Atoms().load(["C", "N"], solved=["N"])) == ["N"]
    assert not len(Atoms(metals="resonance").load(["N"], solved=["N"]).cross_sections.level)


def test_max_levels_keeps_the_lowest_levels_and_what_joins_them():
    atoms = Atoms(metals="full", max_levels={"c iv": 3, "H_I": 2}).load(["H", "C"])
    np.testing.assert_allclose(
        atoms.line_wavelength[lines_of(atoms, "C_IV", 0, 1e9)], [1548.2, 1550.8], atol=0.1
    )
    assert np.count_nonzero(atoms.levels.ion == 0) == 2
    assert np.count_nonzero(atoms.levels.ion[atoms.collisions.lower] == 0) == 1
    with pytest.raises(InputError, match=r"atomic\.max_levels"):
        Atoms(max_levels={"C_XX": 3})


def test_an_exported_model_atom_can_still_be_solved(tmp_path):
    atoms = Atoms(metals="full").load(["P"])
    export_atoms(atoms, tmp_path)
    again = Atoms(path=tmp_path).load(["P"])
    assert solvable_elements(again) == ["P"]
    np.testing.assert_array_equal(again.ions.included, atoms.ions.included)
    np.testing.assert_allclose(again.lines.f_lu, atoms.lines.f_lu)
