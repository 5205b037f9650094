import logging
from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax.atomic.assembly import assemble
from mcwind_jax.atomic.ion import Tabulation, ground_only
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import ELECTRON_VOLT, K_BOLTZMANN
from mcwind_jax.errors import InputError
from mcwind_jax.gas.build import build_gas
from mcwind_jax.plasma import state as state_module
from mcwind_jax.plasma.modes import LTE, DiluteLTE, GroundState, Nebular
from mcwind_jax.plasma.state import Excitation
from tests.plasma.helpers import LINES_ONLY, shells, start, tardis_model, toy_atoms, toy_ion

MIXTURE = {"H": 0.7, "He": 0.3}


def saha(temperature, limit, ratio=0.5):
    return 4.829366e15 * temperature**1.5 * ratio * np.exp(-limit * 11604.518 / temperature)


@pytest.fixture(scope="module")
def atoms():
    return Atoms(max_n=4).load(["H", "He", "C"])


def test_hydrogen_follows_sahas_quadratic_inside_the_clumps():
    atoms, temperature = Atoms(max_n=1).load(["H"]), np.array([3e3, 6e3, 1e4, 3e4])
    state = start(LTE(), shells([1e-12] * 4, temperature, filling_factor=0.1), atoms)
    nuclei, constant = 1e-11 / atoms.ions.mass[0], saha(temperature, 13.598435)
    expected = 2 * nuclei / (1 + np.sqrt(1 + 4 * nuclei / constant))
    np.testing.assert_allclose(state.electron_density, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "plasma",
    [LTE(), DiluteLTE(), Nebular(), Nebular(excitation="lte"), GroundState(ions={"C_IV": 0.1})],
)
def test_charge_and_nuclei_balance_at_any_temperature(atoms, plasma):
    temperature = np.append(np.geomspace(100, 1e7, 41), 1e4)
    density = np.append(np.resize([1e-22, 1e-13, 1e-6], 41), 0.0)
    model = shells(density, temperature, fractions={"H": 0.6, "He": 0.3, "C": 0.1})
    state = start(plasma, model, atoms)
    assert np.isfinite(state.levels(atoms)).all() and (state.levels(atoms) >= 0).all()
    np.testing.assert_allclose(state.ion_density @ atoms.ions.mass, density, rtol=1e-12)
    charge = state.ion_density @ atoms.ions.charge
    np.testing.assert_allclose(state.electron_density, charge, rtol=1e-9, atol=1e-60)


@pytest.mark.parametrize("limit", [8.0, 13.6])
@pytest.mark.parametrize("excitation", ["lte", "dilute_lte"])
def test_nebular_formula(limit, excitation):
    ion = toy_ion(1, 0, limit, [0, 1.0, 2.0], [2, 4, 6], [(0, 2, 0.5)])
    ion = replace(ion, zeta=Tabulation(np.array([5e3, 2e4]), np.array([0.3, 0.6])))
    atoms = assemble([ion, ground_only(1, 1, np.inf, 1)], "toy")
    t_rad, dilution, zeta = np.array([1e4, 3e4]), 0.1, np.array([0.4, 1.0])
    model = shells([1e-14] * 2, 0.8 * t_rad, t_rad=t_rad, dilution=dilution, electron_density=1e15)
    state = start(Nebular(excitation=excitation), model, atoms)

    per_ev = ELECTRON_VOLT / (K_BOLTZMANN * t_rad)
    excited = 6 * np.exp(-2 * per_ev) * (dilution if excitation == "dilute_lte" else 1)
    partition = 2 + 4 * np.exp(-per_ev) + excited
    delta = 0.8 * np.exp(limit * per_ev - max(limit, 11.871719) * per_ev / 0.8)
    delta += (limit < 11.87) * (1 - np.exp((limit - 11.871719) * per_ev))
    factor = dilution * (zeta * delta + dilution * (1 - zeta)) * np.sqrt(0.8)
    neutral, ionised = state.ion_density.T
    expected = saha(t_rad, limit, 1 / partition) * factor / 1e15
    np.testing.assert_allclose(ionised / neutral, expected, rtol=1e-5)
    np.testing.assert_allclose(state.levels(atoms)[:, 2] / neutral, excited / partition)


def test_recombination_helium_is_fed_from_the_ion(atoms):
    model = shells(1e-14, 1e4, fractions=MIXTURE, dilution=0.2, electron_density=1e9)
    levels = start(Nebular(helium="recombination"), model, atoms).levels(atoms)[0]
    ground, ion = atoms.ground_level[2:4]
    binding = (atoms.ions.ionisation_energy[2] - atoms.levels.energy[ground + 1]) / ELECTRON_VOLT
    assert levels[ground] == 0
    expected = 1e9 / saha(1e4, binding, 2 / 3) / 0.2**2
    assert levels[ground + 1] / levels[ion] == pytest.approx(expected, 1e-5)


def test_many_cells_interpolate_the_partition_function(atoms, monkeypatch):
    t_rad, dilution = np.geomspace(100, 1e7, 5001), np.linspace(0, 1, 5001)
    excitation = Excitation.boltzmann(atoms, dilute=True)
    interpolated = excitation.partition(atoms, t_rad, dilution)
    monkeypatch.setattr(state_module, "_PARTITION_NODES", 10**4)
    np.testing.assert_allclose(interpolated, excitation.partition(atoms, t_rad, dilution), 3e-5)


def test_ground_state_gives_lines_to_the_named_ions_only(atoms):
    fractions = {"H": 0.9, "C": 0.1}
    model = shells([1e-15] * 2, 4e4, fractions=fractions, ion_fractions={"C_III": [0.2, 0.4]})
    state = start(GroundState(ions={"c iv": 0.01}), model, atoms)
    opacity = build_gas(state, model, atoms, LINES_ONLY).lines.opacity
    assert {atoms.ion_names[ion] for ion in atoms.line_ion[opacity[0] > 0]} == {"C_III", "C_IV"}
    blue = np.abs(atoms.line_wavelength - 1548.204).argmin()
    expected = 0.02654 * 0.1899 * 1548.204e-8 * 0.01 * 1e-16 / (12.011 * 1.66054e-24)
    assert opacity[0, blue] == pytest.approx(expected, 1e-4)
    assert opacity[1, np.abs(atoms.line_wavelength - 977).argmin()] == pytest.approx(
        expected * 40 * 0.757 * 977.02 / (0.1899 * 1548.204), 1e-4
    )
    assert (state.electron_density > 0.9e-15 / 1.674e-24).all()


def test_an_ions_share_follows_its_power_of_the_speed_up_to_the_whole_element(atoms):
    model = shells([1e-15] * 8, 4e4, fractions={"H": 0.9, "C": 0.1})
    speed = np.linalg.norm(model.velocities(), axis=1) / model.speeds().max()
    state = start(GroundState(ions={"C_IV": 0.3}, ion_exponents={"c iv": -2}), model, atoms)
    share = state.ion_density[:, atoms.ion_names.index("C_IV")] / (1e-16 / (12.011 * 1.66054e-24))
    np.testing.assert_allclose(share, np.minimum(0.3 / speed**2, 1), rtol=1e-4)
    assert share.min() < 0.5 and share.max() > 0.99
    with pytest.raises(InputError, match="C_III has no share"):
        start(GroundState(ions={"C_IV": 0.3}, ion_exponents={"C_III": 1}), model, atoms)


@pytest.mark.parametrize(
    ("ions", "message"),
    [
        ({}, "no ion fractions"),
        ({"C_IV": 0.7, "C_III": 0.7}, "C sum to 1.4"),
        ({"CIV": 0.1}, "plasma.ions: 'CIV' is not an ion"),
        ({"C_IV": 2}, "plasma.ions.C_IV"),
        ({"Sr_II": 0.1}, "have no Sr_II"),
    ],
)
def test_bad_ion_fractions_are_refused(atoms, ions, message):
    with pytest.raises(InputError, match=message):
        start(GroundState(ions=ions), shells(1e-15, 4e4, fractions={"C": 0.5, "Sr": 0.5}), atoms)


def test_mass_without_atomic_data_is_reported(atoms, caplog):
    start(LTE(), shells(1e-15, 1e4, fractions={**MIXTURE, "Be": 1e-20}), atoms)
    assert not caplog.records
    start(LTE(), shells(1e-15, 1e4, fractions={"H": 0.5, "Sr": 0.5}), atoms)
    assert "50% of the mass has no atomic data" in caplog.text and "Sr" in caplog.text


def test_inverted_lines_are_transparent_and_counted(caplog):
    atoms, model = toy_atoms(), shells(1e-15, 1e4)
    state = start(LTE(), model, atoms)
    levels = state.levels(atoms)
    levels[0, 2] = 2 * levels[0, 1] * 18 / 8
    inverted = replace(state, level_density=levels)
    line = np.flatnonzero((atoms.lines.lower == 1) & (atoms.lines.upper == 2))[0]
    assert (state.inverted_lines(atoms), inverted.inverted_lines(atoms)) == (0, 1)
    assert build_gas(state, model, atoms, LINES_ONLY).lines.opacity[0, line] > 0
    assert build_gas(inverted, model, atoms, LINES_ONLY).lines.opacity[0, line] == 0

    metastable = replace(atoms.levels, metastable=np.arange(10) == 2)
    atoms = replace(atoms, levels=metastable)
    with caplog.at_level(logging.INFO):
        diluted = start(DiluteLTE(), replace(model, dilution=0.1), atoms)
    assert "1 of 6 lines have inverted populations" in caplog.text
    assert replace(diluted, level_density=diluted.levels(atoms)).inverted_lines(atoms) == 1


def test_sobolev_depths_are_those_of_tardis(shared):
    folder = shared / "reference/tardis"
    model = tardis_model(shared, "paper_scatter")
    atoms = Atoms(path=folder / "atomic").load(["H", "He"])
    gas = build_gas(start(LTE(), model, atoms), model, atoms, LINES_ONLY)
    rows = np.genfromtxt(folder / "paper_scatter/tau_sobolev.csv", delimiter=",", dtype=str)[1:]
    theirs = {(row[1], *map(int, row[2:5])): row[5:].astype(float) for row in rows}
    ion, label = atoms.line_ion, atoms.levels.label
    symbols = [atoms.ion_names[index].split("_")[0] for index in ion]
    keys = symbols, atoms.ions.charge[ion], label[atoms.lines.lower], label[atoms.lines.upper]
    expected = np.array([theirs[key] for key in zip(*keys, strict=True)])
    # TARDIS's constants are CODATA 2010, and Boltzmann's is in exponents of up to 40.
    np.testing.assert_allclose(gas.lines.opacity[:-1].T * model.flow.time, expected, 2e-5, 1e-30)


@pytest.mark.parametrize(
    ("case", "folder", "mode"),
    [("converge", "atomic", Nebular), ("many_lines", "atomic/many_lines", LTE)],
)
def test_tardis_electron_densities_are_reproduced(shared, case, folder, mode):
    model = tardis_model(shared, case, without=["electron_density"])
    atoms = Atoms(path=shared / "reference/tardis" / folder).load(list(model.mass_fractions))
    theirs = tardis_model(shared, case).electron_density
    loose = start(mode(charge_balance="tardis"), model, atoms).electron_density
    np.testing.assert_allclose(loose, theirs, rtol=1e-5)
    exact = start(mode(), model, atoms).electron_density
    assert 1e-3 < np.abs(exact / theirs - 1).max() < 0.05


@pytest.mark.parametrize("cells", [1, 60_000])
def test_ground_state_shares_s_iv_between_the_levels_of_its_ground_term(cells):
    model = shells(np.full(cells, 1e-14), 3e4, fractions={"H": 0.999, "S": 0.001})
    atoms = Atoms().load(model.elements)
    state = start(GroundState(ions={"S_IV": 0.5}), model, atoms)
    lines = build_gas(state, model, atoms, LINES_ONLY).lines
    upper = 2 * np.exp(-951.43 * 1.438777 / 3e4)
    ions = 0.5 * 0.001 * 1e-14 / (32.06 * 1.66054e-24)
    for wavelength, f, share in [(1062.664, 0.0494, 1), (1072.973, 0.0422, upper)]:
        line = np.abs(atoms.line_wavelength - wavelength).argmin()
        expected = 0.026540 * f * wavelength * 1e-8 * ions * share / (1 + upper)
        assert lines.at(np.array([0]), np.array([line]))[0] == pytest.approx(expected, rel=1e-3)
