"""The built-in atoms against published numbers, sum rules and other people's calculations."""

import re

import numpy as np
import pytest
from scipy.integrate import quad

from mcwind_jax.atomic.builtin.orbitals import defect_cross_sections, hydrogen_cross_sections
from mcwind_jax.atomic.builtin.wind_ions import IONISATION_ENERGIES
from mcwind_jax.atomic.ladder import ladder_ion
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import (
    C_LIGHT,
    ELECTRON_MASS,
    ELECTRON_VOLT,
    H_PLANCK,
    K_BOLTZMANN,
    LINE_CROSS_SECTION,
)

MEGABARN = 1e-18
WAVENUMBER = H_PLANCK * C_LIGHT


def levels_of(atoms, ion):
    return np.flatnonzero(atoms.levels.ion == atoms.ion_names.index(ion))


def nearest_line(atoms, ion, wavelength):
    own = np.flatnonzero(atoms.line_ion == atoms.ion_names.index(ion))
    return own[np.argmin(abs(atoms.line_wavelength[own] - wavelength))]


def table_of(atoms, level):
    sections = atoms.cross_sections
    index = sections.level.tolist().index(level)
    rows = slice(*sections.start[index : index + 2])
    return sections.frequency[rows], sections.cross_section[rows]


def cross_section(atoms, level, frequency):
    nodes, values = table_of(atoms, level)
    return np.exp(np.interp(np.log(frequency), np.log(nodes), np.log(values)))


def recombination(atoms, level, temperature):
    """Milne's relation, in cm³/s."""
    edge, kt = table_of(atoms, level)[0][0], K_BOLTZMANN * temperature
    core = atoms.ground_level[atoms.levels.ion[level] + 1]

    def integrand(x):
        frequency = edge + x * kt / H_PLANCK
        return cross_section(atoms, level, frequency) * frequency**2 * np.exp(-x)

    integral = quad(integrand, 0, 30, epsrel=1e-3, epsabs=0)[0] * kt / H_PLANCK
    saha = (H_PLANCK**2 / (2 * np.pi * ELECTRON_MASS * kt)) ** 1.5 / (2 * atoms.levels.weight[core])
    return saha * atoms.levels.weight[level] * 8 * np.pi / C_LIGHT**2 * integral


@pytest.fixture(scope="module")
def paper():
    return Atoms(resolve_l=True).load(["H", "He"])


@pytest.mark.parametrize(
    ("ion", "wavelength", "f"),
    [
        # Menzel & Pekeris 1935, at NIST's vacuum wavelengths.
        ("H_I", 1215.670, 0.4162),
        ("H_I", 1025.722, 0.07910),
        ("H_I", 972.537, 0.02899),
        ("H_I", 6564.61, 0.6407),
        ("H_I", 4862.68, 0.1193),
        ("H_I", 4341.68, 0.04467),
        ("H_I", 18756.1, 0.8421),
        ("H_I", 12821.6, 0.1506),
        ("He_II", 303.782, 0.4162),
        ("He_II", 1640.42, 0.6407),
        ("He_II", 4687.02, 0.8421),
    ],
)
def test_hydrogenic_lines(builtin, ion, wavelength, f):
    line = nearest_line(builtin, ion, wavelength)
    assert builtin.line_wavelength[line] == pytest.approx(wavelength, rel=5e-6)
    assert builtin.lines.f_lu[line] == pytest.approx(f, rel=4e-4)


@pytest.mark.parametrize(
    ("wavelength", "f"),
    [
        # NIST. The first two are quoted in the code; the others are computed.
        (584.334, 0.2762),
        (537.030, 0.0735),
        (10833.14, 0.5391),
        (3889.75, 0.0645),
        (20586.9, 0.376),
        (5017.08, 0.151),
        (5877.29, 0.610),
        (4472.76, 0.123),
        (6679.99, 0.710),
    ],
)
def test_helium_lines(builtin, wavelength, f):
    line = nearest_line(builtin, "He_I", wavelength)
    assert builtin.line_wavelength[line] == pytest.approx(wavelength, rel=5e-6)
    assert builtin.lines.f_lu[line] == pytest.approx(f, rel=0.035)


def test_einstein_a(builtin):
    rates = {("H_I", 1215.7): 4.699e8, ("He_I", 584.3): 1.799e9, ("He_I", 601.4): 50.94}
    for (ion, wavelength), rate in rates.items():
        line = nearest_line(builtin, ion, wavelength)
        assert builtin.einstein_a[line] == pytest.approx(rate, rel=2e-3)


def test_the_paper_has_55_53_and_55_levels(paper):
    assert np.bincount(paper.levels.ion).tolist() == [55, 1, 53, 55, 1]


def test_every_excited_level_decays_and_only_the_2s_terms_are_metastable(builtin, paper):
    for atoms, counts in ((builtin, (1, 3, 1)), (paper, (2, 3, 2))):
        for ion, count in zip(("H_I", "He_I", "He_II"), counts, strict=True):
            levels = levels_of(atoms, ion)
            assert np.isin(levels[1:], atoms.lines.upper).all()
            assert np.flatnonzero(atoms.levels.metastable[levels]).tolist() == list(range(count))


def test_helium_has_every_state_of_each_shell(builtin):
    states = 1 + sum(4 * n**2 for n in range(2, 11))
    assert builtin.levels.weight[levels_of(builtin, "He_I")].sum() == states


def test_threshold_cross_sections(builtin, paper):
    expected = [
        (paper, "H_I", 0, 6.304),
        (paper, "H_I", 1, 14.78),
        (paper, "H_I", 2, 13.55),
        (builtin, "H_I", 1, 13.86),
        (builtin, "He_II", 0, 1.576),
        (builtin, "He_I", 0, 7.44),
    ]
    for atoms, ion, index, megabarns in expected:
        _, section = table_of(atoms, levels_of(atoms, ion)[index])
        assert section[0] / MEGABARN == pytest.approx(megabarns, rel=1e-3)
    edge = table_of(builtin, levels_of(builtin, "He_I")[0])[0][0]
    assert edge * H_PLANCK / ELECTRON_VOLT == pytest.approx(24.587, abs=1e-3)


def test_the_lyman_continuum_follows_its_closed_form_between_nodes(builtin):
    photon = np.geomspace(1.001, 500, 200)
    k = np.sqrt(photon - 1)
    exact = 6.304 * photon**-4 * np.exp(4 - 4 * np.arctan(k) / k) / -np.expm1(-2 * np.pi / k)
    found = cross_section(builtin, 0, photon * table_of(builtin, 0)[0][0])
    np.testing.assert_allclose(found / MEGABARN, exact, rtol=2e-3)


def test_numerical_orbitals_give_hydrogens_exact_cross_sections():
    n, ell = np.array([(1, 0), (2, 0), (2, 1), (6, 1), (10, 0)]).T
    kinetic = np.array([0, 0.01, 0.3, 2.0])
    found = defect_cross_sections(n, ell, np.zeros(5), np.zeros((3, 1)), kinetic)
    exact = [hydrogen_cross_sections(a, 1 + kinetic * a**2)[b] for a, b in zip(n, ell, strict=True)]
    np.testing.assert_allclose(found, exact, rtol=3e-3)


@pytest.mark.parametrize(
    ("ion", "index", "tolerance"),
    [
        ("H_I", 0, 3e-3),
        ("H_I", 2, 3e-3),
        ("H_I", 4, 3e-3),
        ("He_I", 1, 0.05),
        ("He_I", 3, 0.05),
        ("He_I", 8, 0.05),
    ],
)
def test_the_oscillator_strengths_of_a_level_sum_to_one(builtin, ion, index, tolerance):
    """Thomas, Reiche and Kuhn's rule ties the lines and the continuum together."""
    level, lines, weight = levels_of(builtin, ion)[index], builtin.lines, builtin.levels.weight
    down = lines.upper == level
    total = lines.f_lu[lines.lower == level].sum()
    total -= (lines.f_lu[down] * weight[lines.lower[down]]).sum() / weight[level]
    nodes, section = table_of(builtin, level)
    # The lines above n = 10 continue the cross-section below its threshold.
    slope = np.log(section[1] / section[0]) / np.log(nodes[1] / nodes[0])
    below = np.linspace(nodes[0] - 13.598 * ELECTRON_VOLT / H_PLANCK / 10.5**2, nodes[0], 50)
    area = np.trapezoid(section[0] * (below / nodes[0]) ** slope, below)
    above = np.geomspace(nodes[0], nodes[-1], 2000)
    area += np.trapezoid(cross_section(builtin, level, above), above) + section[-1] * nodes[-1] / 2
    assert total + area / LINE_CROSS_SECTION == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize(("temperature", "case_b"), [(1e4, 2.585e-13), (2e4, 1.430e-13)])
def test_recombination_gives_case_b(builtin, temperature, case_b):
    """Storey & Hummer 1995. The shells above n = 10 enter through ζ."""
    zeta = np.interp(temperature, builtin.ions.zeta_temperature, builtin.ions.zeta[0])
    ground = recombination(builtin, 0, temperature)
    assert ground / zeta - ground == pytest.approx(case_b, rel=0.005)
    listed = sum(recombination(builtin, level, temperature) for level in range(1, 10))
    assert 0.8 < listed / case_b < 0.9


def test_zeta_scales_with_charge_and_does_not_depend_on_max_n(builtin):
    def zeta(atoms, ion, temperature):
        row = atoms.ions.zeta[atoms.ion_names.index(ion)]
        return np.interp(temperature, atoms.ions.zeta_temperature, row)

    assert zeta(builtin, "He_II", 4e4) == pytest.approx(zeta(builtin, "H_I", 1e4), rel=3e-3)
    assert zeta(builtin, "C_VI", 36e4) == pytest.approx(zeta(builtin, "H_I", 1e4), rel=0.12)
    assert zeta(Atoms(max_n=2).load(["He"]), "He_I", 1e4) == zeta(builtin, "He_I", 1e4)


def test_wind_doublets(builtin):
    doublets = {
        "C_IV": (1548.204, 1550.781),
        "N_V": (1238.821, 1242.804),
        "O_VI": (1031.926, 1037.617),
        "Mg_II": (2796.354, 2803.532),
        "Al_III": (1854.718, 1862.791),
        "Si_IV": (1393.760, 1402.773),
        "P_V": (1117.977, 1128.008),
        "S_VI": (933.378, 944.523),
    }
    for ion, wavelengths in doublets.items():
        own = builtin.line_ion == builtin.ion_names.index(ion)
        np.testing.assert_allclose(builtin.line_wavelength[own], wavelengths)
        assert builtin.levels.weight[builtin.lines.upper[own]].tolist() == [4, 2]
        # The two upper levels belong to one term, so they decay almost alike.
        assert np.divide(*builtin.einstein_a[own]) == pytest.approx(1.02, abs=0.025)


def test_lines_fit_their_levels(builtin):
    lines, energy = builtin.lines, builtin.levels.energy
    gap = energy[lines.upper] - energy[lines.lower]
    np.testing.assert_allclose(lines.frequency * H_PLANCK, gap, rtol=2e-6)
    assert (np.diff(lines.frequency) <= 0).all()


def test_wind_ladders_agree_with_nist():
    for z, energies in IONISATION_ENERGIES.items():
        nist = [ladder_ion(z, charge).ionisation_energy / ELECTRON_VOLT for charge in range(6)]
        np.testing.assert_allclose(energies, nist, atol=1e-3)


@pytest.mark.parametrize("max_n", [1, 2, 14])
def test_any_max_n_gives_finite_data(max_n):
    atoms = Atoms(max_n=max_n).load(["H", "He"])
    assert len(levels_of(atoms, "He_II")) == max_n
    assert len(atoms.cross_sections.level) == len(atoms.levels.energy) - 2
    for values in (atoms.lines.f_lu, atoms.lines.frequency, atoms.cross_sections.cross_section):
        assert (np.isfinite(values) & (values > 0)).all()


def test_helium_energies_agree_with_martin_1987(builtin, shared):
    text = (shared / "samples/atomic/cmfgen/heioscdat_a7.dat").read_text()
    terms = re.findall(r"^1s[5-7][sp]\w+ +(\d+\.0) +([\d.]+)", text, re.M)
    terms += re.findall(r"^1s(?:4f|[67][dz])\w+ +(\d+\.0) +([\d.]+)", text, re.M)
    assert len(terms) == 22
    levels = levels_of(builtin, "He_I")
    for weight, energy in terms:
        alike = levels[builtin.levels.weight[levels] == float(weight)]
        # Martin's scale lies 0.107/cm above today's.
        assert abs(builtin.levels.energy[alike] / WAVENUMBER + 0.107 - float(energy)).min() < 0.1


@pytest.fixture(scope="module")
def opacity_project(shared):
    return Atoms(path=shared / "samples/atomic/topbase/topbase_hhe_lines.dat").load()


def term_names(atoms):
    """For each level: its ion, its weight and its rank among the ion's levels of that weight."""
    kinds = list(zip(atoms.levels.ion.tolist(), atoms.levels.weight.tolist(), strict=True))
    return [(*kind, kinds[:index].count(kind)) for index, kind in enumerate(kinds)]


def strengths(atoms):
    names, lines = term_names(atoms), atoms.lines
    rows = zip(lines.lower, lines.upper, lines.f_lu, strict=True)
    return {(names[lower], names[upper]): f for lower, upper, f in rows}


@pytest.mark.parametrize(
    ("ion", "median", "worst"), [(0, 0.002, 0.006), (2, 0.012, 0.1), (3, 0.002, 0.006)]
)
def test_all_lines_agree_with_the_opacity_project(paper, opacity_project, ion, median, worst):
    ours = strengths(paper)
    theirs = {pair: f for pair, f in strengths(opacity_project).items() if pair[0][0] == ion}
    assert len(theirs) >= 285
    misfit = abs(np.array([ours[pair] / f for pair, f in theirs.items()]) - 1)
    assert np.median(misfit) < median
    assert misfit.max() < worst


def test_cross_sections_agree_with_the_opacity_project(paper, opacity_project):
    def near_threshold(atoms, level):
        return cross_section(atoms, level, table_of(atoms, level)[0][0] * np.array([1, 1.3, 2]))

    assert len(opacity_project.cross_sections.level) == 30
    for level in opacity_project.cross_sections.level:
        name = term_names(opacity_project)[level]
        ours = near_threshold(paper, term_names(paper).index(name))
        theirs = near_threshold(opacity_project, level)
        np.testing.assert_allclose(ours, theirs, rtol=0.11 if name[0] == 2 else 0.01)


def test_helium_collisions_agree_with_those_of_cmfgen(builtin, shared):
    text = (shared / "samples/atomic/cmfgen/heicol.dat").read_text()
    names = ["1s1s1Se", "1s2s3Se", "1s2s1Se", "1s2p3Po", "1s2p1Po"]
    collisions, ground = builtin.collisions, levels_of(builtin, "He_I")[0]
    at_10000_k = collisions.strength[:, collisions.temperature.tolist().index(1e4)]
    pairs = [
        (lower, upper, ours)
        for lower, upper, ours in zip(collisions.lower, collisions.upper, at_10000_k, strict=True)
        if ground <= lower < upper < ground + len(names)
    ]
    assert len(pairs) == 10
    for lower, upper, ours in pairs:
        row = re.search(f"{names[lower - ground]}-{names[upper - ground]}(.*)", text)[1]
        # The older calculation has half the strength for 2³P–2¹P.
        tolerance = 1.0 if lower - ground == 3 else 0.25
        assert ours == pytest.approx(float(row.split()[2]), rel=tolerance)
