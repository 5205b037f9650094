"""Rate coefficients and escape probabilities against quadrature and published numbers."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import integrate, special

from mcwind_jax.atomic.assembly import assemble
from mcwind_jax.atomic.ion import Curve, ground_only
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import C_LIGHT, ELECTRON_VOLT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.errors import InputError
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.continua import Continua
from mcwind_jax.plasma.escape import cell_gradients, escape_probability
from mcwind_jax.plasma.gas import build_gas
from mcwind_jax.plasma.modes import LTE
from mcwind_jax.plasma.rates import CollisionRates, free_free_gaunt
from mcwind_jax.plasma.reprocessing.spectra import EmissionSpectra
from mcwind_jax.transport.pytree import pytree
from mcwind_jax.transport.vector import Vector
from tests.plasma.helpers import EVERYTHING, planck, shells, start, toy_atoms, toy_ion


def test_case_b_recombination_of_hydrogen():
    """Storey & Hummer (1995), at low density. A power law carries the sum past n = 40."""
    continua = Continua.of(Atoms(max_n=40).load(["H"]))
    by_level = continua.recombination(np.array([[5e3], [1e4], [2e4]]))
    slope = np.log(by_level[:, -2] / by_level[:, -1]) / np.log(40 / 39)
    summed = by_level[:, 1:].sum(axis=1) + by_level[:, -1] * (40 / (slope - 1) - 0.5)
    np.testing.assert_allclose(summed, [4.556e-13, 2.585e-13, 1.430e-13], rtol=0.01)


def test_tables_match_the_closed_forms_for_kramers_cross_sections():
    continua, temperature = Continua.of(toy_atoms()), np.geomspace(100, 1e7, 137)[:, None]
    u = continua.binding / (K_BOLTZMANN * temperature)
    scaled = special.hyperu(1, 1, u)  # eᵘ E₁(u)
    area = toy_atoms().cross_sections.cross_section[toy_atoms().cross_sections.start[:-1]]
    factor = 8 * np.pi / C_LIGHT**2 * area * continua.threshold**3
    factor = factor * continua.weight_ratio * 2.070666e-16 / temperature**1.5
    np.testing.assert_allclose(continua.recombination(temperature), factor * scaled, 1e-3)
    cooling = factor * K_BOLTZMANN * temperature * (1 - u * scaled)
    np.testing.assert_allclose(continua.cooling(temperature), cooling, 1e-3)


def test_a_planck_field_ionises_as_fast_as_the_gas_recombines():
    continua = Continua.of(Atoms(max_n=6).load(["H", "He"]))
    temperature = np.geomspace(1e4, 1e6, 7)[:, None]
    direct, stimulated = continua.ionising_rates(
        lambda rows, frequency: planck(frequency, temperature[rows]), temperature[:, 0]
    )
    saha = continua.saha_factor(temperature)
    down = continua.recombination(temperature) + stimulated * saha
    np.testing.assert_allclose(direct * saha * continua.threshold_boost(temperature), down, 2e-3)


def test_nodes_hold_the_cross_section_of_hydrogen():
    continua = Continua.of(Atoms(max_n=3).load(["H"]))
    ratio = np.geomspace(1.0001, 30, 300)
    inverse = 1 / np.sqrt(ratio - 1)
    shape = np.exp(4 - 4 * inverse * np.arctan(1 / inverse)) / -np.expm1(-2 * np.pi * inverse)
    found = continua.at(ratio * continua.threshold[0])[0]
    np.testing.assert_allclose(found, 6.304e-18 * shape / ratio**4, 3e-3)


def test_a_narrow_resonance_keeps_its_area():
    ion = toy_ion(1, 0, 13.6, [0, 10.2], [2, 8], [(0, 1, 0.4)])
    edge = 13.6 * ELECTRON_VOLT / H_PLANCK
    ratio = np.linspace(1, 2, 20001)
    area = 1e-22 + 1e-15 * np.exp(-(((ratio - 1.512) / 1e-3) ** 2))
    ion = replace(ion, cross_sections={0: Curve(edge * ratio, area)})
    found = Continua.of(assemble([ion, ground_only(1, 1, np.inf, 1)], "toy")).at(edge * ratio)[0]
    assert found[1:].sum() == pytest.approx(area.sum(), 0.03)


@pytest.mark.parametrize("temperature", [300.0, 2.3e4, 1e6])
def test_recombination_frequencies_follow_the_emissivity(temperature):
    atoms = Atoms(max_n=2).load(["He"])
    continua, bluer = Continua.of(atoms), np.array([0.99, 0.7, 0.3, 0.05, 1e-3, 1e-5])
    spectra, zero = EmissionSpectra.of(continua, np.array([temperature])), np.zeros(6, np.int32)
    thermal = K_BOLTZMANN * temperature / H_PLANCK
    between = np.linspace(0.025, 0.975, 20)[:, None] + zero
    drawn = np.asarray(jax.jit(EmissionSpectra.frequency)(spectra, zero, zero, bluer, between))
    frequency = continua.threshold[0] + thermal * np.linspace(1e-9, 30, 30001)
    emissivity = continua.at(frequency)[0] * frequency**3 * np.exp(-np.linspace(0, 30, 30001))
    beyond = -integrate.cumulative_trapezoid(emissivity[::-1], frequency[::-1], initial=0)[::-1]
    shares = np.interp(drawn, frequency, beyond / beyond[0]).mean(axis=0)
    np.testing.assert_allclose(np.log(shares), np.log(bluer), rtol=5e-3, atol=5e-4)


def test_van_regemorter_and_tabulated_strengths():
    ion = toy_ion(6, 3, 64.5, [0, 8.0, 39.7], [2, 6, 6], [(0, 1, 0.28), (0, 2, 0.2)])
    ion = replace(ion, collisions={(1, 2): Curve(np.array([1e4, 1e6]), np.array([1.0, 3.0]))})
    rates = CollisionRates.of(assemble([ion, ground_only(6, 4, np.inf, 1)], "C IV"))
    temperature = np.array([[5e3], [1e5], [1e6], [1e8]])
    up, down = rates.coefficients(temperature)
    gap, f, least = np.array([[8.0, 39.7], [0.28, 0.2], [0.7, 0.2]])
    u = gap * ELECTRON_VOLT / (K_BOLTZMANN * temperature)
    gamma = np.maximum(least, 0.276 * np.exp(u) * special.exp1(u))
    paper = 14.5 * 5.4651e-11 * temperature**0.5 * (13.6057 / gap) ** 2 * f * u * np.exp(-u) * gamma
    np.testing.assert_allclose(up[:, :2], paper, 1e-3)
    np.testing.assert_allclose(
        down[:, 2] * 6 * temperature[:, 0] ** 0.5 / 8.629e-6, [1, 2, 3, 3], 1e-4
    )


def test_gaunt_factor_against_sutherland(shared):
    rows = np.loadtxt(shared / "reference/sirocco/atomic/gffint.dat", usecols=(1, 2))
    temperature = 157887 / 10 ** rows[:, 0]
    error = np.abs(free_free_gaunt(temperature, np.array(1)) / rows[:, 1] - 1)
    assert error[(temperature > 1e4) & (temperature < 1e8)].max() < 0.015
    assert error.max() < 0.04


@pytree
class LinearFlow:
    gradient: np.ndarray

    def velocity(self, position):
        return Vector(
            *(a * position.x + b * position.y + c * position.z for a, b, c in self.gradient)
        )


@pytest.mark.parametrize(
    "gradient",
    [
        np.diag([1, 1, 20]),
        np.diag([1, 1, 0]),
        np.diag([1, -0.3, 3]),
        [[1, 4, 0], [-1, 0, 2], [0, 1, -2]],
    ],
)
def test_escape_probability_is_the_mean_over_directions(gradient):
    gradient = np.array(gradient, float)
    mesh = Rectilinear("cartesian", (np.array([1e7, 2e7]),) * 3)
    groups = cell_gradients(Model(mesh, LinearFlow(gradient), 1e-15))
    directions = np.random.default_rng(0).normal(size=(200_000, 3))
    along = np.abs(((directions @ gradient) * directions).sum(axis=1)) / (directions**2).sum(axis=1)
    opacity = np.geomspace(1e-3, 1e8, 23)
    expected = special.exprel(-opacity[:, None] / along).mean(axis=1)
    np.testing.assert_allclose(escape_probability(opacity, groups), expected, rtol=0.01)


def test_bound_free_without_cross_sections_is_refused():
    atoms, model = Atoms(max_n=2, cross_sections="none").load(["H"]), shells(1e-15, 1e4)
    with pytest.raises(InputError, match=r"no photoionisation cross-section.*bound_free=false"):
        build_gas(start(LTE(), model, atoms), model, atoms, EVERYTHING)
