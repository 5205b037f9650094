"""The metals in statistical equilibrium, and the ions and elements that are not."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax import Atoms
from mcwind_jax.constants import K_BOLTZMANN
from mcwind_jax.driver.plausibility import question_black_body
from mcwind_jax.iteration.ionising_lines import ionising_lines
from mcwind_jax.plasma import given
from mcwind_jax.plasma.modes import Nebular
from mcwind_jax.plasma.nlte.absent_ions import left_out_ions, question_left_out, report_left_out
from mcwind_jax.plasma.nlte.ion_systems import IonSystems
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.star.settings import Star
from tests.plasma.nlte.test_equilibrium import departures
from tests.plasma.nlte.winds import Loop, ion_fraction, parcels, wind

SOLAR = {"H": 0.7, "He": 0.288, "C": 3e-3, "N": 1e-3, "O": 7e-3, "Si": 7e-4, "P": 6e-6, "S": 3e-4}
SOLAR["H"] += 1 - sum(SOLAR.values())


def test_ions_solved_one_by_one_are_the_element_solved_at_once():
    random = np.random.default_rng(3)
    ion = np.repeat(np.arange(6), [5, 9, 1, 3, 12, 2])
    element, ground = np.array([0, 0, 0, 1, 1, 1])[ion], np.searchsorted(ion, np.arange(7))
    within = np.nonzero(np.triu(ion[:, None] == ion, 1))
    bound = np.flatnonzero(~np.isin(ion, [2, 5]))
    ends = np.concatenate([within, [bound, ground[ion[bound] + 1]]], axis=1)
    rates = 10 ** random.uniform(-2, 2, (1, 2 * ends.shape[1]))

    found = np.asarray(IonSystems.of(ion, element, ends).shares(rates))[0]

    matrix = np.zeros((len(ion), len(ion)))
    matrix[tuple(np.concatenate([ends, ends[::-1]], axis=1))] = rates[0]
    np.testing.assert_allclose(found @ matrix, found * matrix.sum(axis=1), rtol=1e-10)
    np.testing.assert_allclose(np.bincount(element, found), 1)


def test_a_planck_field_gives_lte_for_every_level():
    atoms, nuclei = Atoms(metals="full", max_n=3).load(SOLAR), np.geomspace(1e4, 1e15, 6)
    ion, included = atoms.levels.ion, atoms.ions.included
    solved, energy = included[ion], atoms.ions.ionisation_energy[ion]
    bound = np.isfinite(energy)
    counted = (solved & np.roll(included, -1)[ion])[bound]

    def worst(temperature, dilution):
        model = parcels(nuclei, temperature, dilution, SOLAR)
        state = Loop(model, atoms, star=Star(temperature=temperature)).begin().state
        assert not state.level_density[:, ~solved].any()
        # A black body's light ends at 60 kT.
        lit = energy[bound] < 55 * K_BOLTZMANN * temperature
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.abs(departures(state, atoms)[:, counted & lit] - 1).max()

    found = [worst(temperature, 1.0) for temperature in (20000, 30000, 50000)]
    print(found)
    assert max(found) < 0.02
    assert worst(30000, 0.9) > 0.1


@pytest.fixture(scope="module")
def carbon():
    elements = {"H": 0.99, "C": 0.01}
    model = wind(shells=8, mass_loss=2e-6, elements=elements)
    return Loop(model, Atoms(metals="full", max_n=4).load(elements), NLTE(thermal_balance=True))


def test_metals_cool_the_wind(carbon):
    cooled = carbon.begin().state.temperature
    few = replace(carbon.model, mass_fractions={"H": 1 - 1e-8, "C": 1e-8})
    assert (cooled < 0.97 * replace(carbon, model=few).begin().state.temperature)[2:].all()


def test_carbon_is_ionised_through_its_line_at_312_angstrom(carbon):
    # Past 54 eV this star is dark, as one is behind helium.
    progress = carbon.begin()
    state, gas = progress.state, carbon.iteration._scheme._whole.gas
    lit = gas.network.continua.threshold < 1.3e16
    dark = replace(state.radiation, photoionisation=state.radiation.photoionisation * lit)
    shares = ionising_lines(gas, replace(state, radiation=dark))
    of_c_iv = carbon.atoms.line_ion == carbon.atoms.ion_names.index("C_IV")
    assert carbon.atoms.line_wavelength[np.argmax(shares * of_c_iv)] == pytest.approx(
        312.4, abs=0.1
    )


def trimmed(temperature, mass_loss, **keys):
    model = wind(mass_loss=mass_loss, elements=SOLAR, temperature=0.8 * temperature)
    star = Star(temperature=temperature).resolve(model)
    atoms = NLTE().atoms(Atoms(max_n=2, **keys), model, star)
    return set(left_out_ions(atoms, SOLAR)), (model, atoms, star)


def test_ions_that_a_wind_cannot_hold_are_left_out():
    hot, cool = trimmed(45000, 1e-6)[0], trimmed(18000, 1e-6)[0]
    assert {"C_II", "N_II", "O_II", "Si_II", "S_II"} <= hot - cool
    assert {"N_VI", "O_VI", "S_VII"} <= cool - hot
    assert not {"C_III", "Si_III", "S_IV", "N_V", "O_VI"} & hot
    assert not {"C_II", "O_II"} & trimmed(45000, 1e-6, trim_metals=False)[0]
    # This wind uses up the light that ionises He I.
    assert "N_II" not in trimmed(45000, 1e-3)[0]


def test_a_wind_that_needs_an_ion_without_an_atom_is_told(caplog):
    report_left_out(*trimmed(45000, 1e-6)[1], SOLAR)
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    report_left_out(*trimmed(14000, 1e-6)[1], SOLAR)
    assert re.search("P_III?,.* which this run lacks", caplog.text)


def test_neutral_gas_without_the_low_ions_is_questioned(caplog):
    model, atoms, star = trimmed(45000, 1e-6)[1]
    state = Nebular().start(model, atoms, star)
    question_left_out(model, atoms, state, SOLAR)
    assert "trim_metals" not in caplog.text
    state.ion_density[:, atoms.ion_names.index("He_I")] = state.electron_density
    question_left_out(model, atoms, state, SOLAR)
    assert "atomic.trim_metals=false" in caplog.text


def test_a_nebular_element_is_named_with_its_delta(caplog):
    elements = {"H": 0.999, "Al": 0.001}
    model, atoms = wind(shells=8, elements=elements), Atoms(max_n=4).load(elements)
    caplog.set_level(logging.INFO)
    usual, dim = (Loop(model, atoms, NLTE(delta=delta)).begin().state for delta in (None, 1e-3))
    assert "Al stay nebular" in caplog.text
    assert "δ = 1. Set it with plasma.delta" in caplog.text
    assert "δ = 0.001" in caplog.text
    assert (ion_fraction(dim, atoms, "Al_III") > 1.1 * ion_fraction(usual, atoms, "Al_III")).all()


def test_a_black_body_that_ionises_a_wind_is_questioned(caplog):
    model, _, star = trimmed(45000, 1e-6)[1]
    frequency, light = star.spectrum()
    question_black_body(NLTE(), model, replace(star, table_frequency=frequency, table_share=light))
    assert not caplog.text
    question_black_body(NLTE(), model, star)
    assert "star.spectrum" in caplog.text


@pytest.mark.parametrize("metals", ["resonance", "full"])
def test_a_run_that_is_read_brings_its_atoms(monkeypatch, tmp_path, metals):
    _, (model, stored, star) = trimmed(45000, 1e-6, metals=metals)
    monkeypatch.setattr(given, "load_fields", lambda folder, names: {"atoms": stored})
    for plasma in (NLTE(start_from=tmp_path), given.Given(path=tmp_path)):
        assert plasma.atoms(Atoms(), model, star) is stored
        again = plasma.atoms(Atoms(max_n=2), model, star)
        np.testing.assert_array_equal(again.levels.energy, stored.levels.energy)
