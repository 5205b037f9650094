"""The solver in a given field, with no packets."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from mcwind_jax import constants as c
from mcwind_jax.errors import InputError
from mcwind_jax.plasma.nlte import thin_start
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.settings import Transport
from tests.plasma.nlte.winds import WITH_HELIUM, Loop, builtin, ion_fraction, parcels, wind

THERMAL = NLTE(thermal_balance=True)


def departures(state, atoms):
    """n/n* [cells, bound levels] by Saha and Boltzmann, from the next ion's ground level."""
    levels, ion = atoms.levels, atoms.levels.ion
    bound = np.flatnonzero(np.isfinite(atoms.ions.ionisation_energy[ion]))
    parent = atoms.ground_level[ion[bound] + 1]
    thermal = c.K_BOLTZMANN * state.temperature[:, None]
    free = 2 * (2 * np.pi * c.ELECTRON_MASS * thermal / c.H_PLANCK**2) ** 1.5
    binding = atoms.ions.ionisation_energy[ion[bound]] - levels.energy[bound]
    saha = levels.weight[bound] / levels.weight[parent] * np.exp(binding / thermal) / free
    density = state.level_density
    return density[:, bound] / (saha * density[:, parent] * state.electron_density[:, None])


@pytest.mark.parametrize("temperature", [13000, 30000])
def test_a_planck_field_gives_lte_at_any_density(temperature):
    atoms, nuclei = builtin("H", "He", max_n=4), np.geomspace(1e2, 1e16, 8)
    star = Star(temperature=temperature)
    state = Loop(parcels(nuclei, temperature, 1.0, WITH_HELIUM), atoms, star=star).begin().state
    np.testing.assert_allclose(departures(state, atoms), 1, atol=0.02)
    dilute = Loop(parcels(nuclei, temperature, 0.9, WITH_HELIUM), atoms, star=star).begin().state
    assert departures(dilute, atoms)[0, 0] > 1.1


def test_collisions_give_lte_in_dense_gas_whatever_the_field():
    atoms = builtin("H")
    # So small that the gas cannot reach LTE by trapping its own light.
    model = parcels([1e10, 1e22], 2e4, 1e-3, size=1e-9, time=1e-15)
    thin, dense = departures(Loop(model, atoms).begin().state, atoms)
    np.testing.assert_allclose(dense, 1, atol=2e-3)
    assert thin[0] > 5
    loop = Loop(model, atoms, transport=Transport(collisions=False))
    assert abs(departures(loop.begin().state, atoms)[1, 0] - 1) > 1


@pytest.mark.parametrize("guess", [3000, 1e5])
def test_gas_in_a_planck_field_takes_its_temperature(guess):
    model = parcels(np.geomspace(1e4, 1e13, 6), guess, 1.0)
    state = Loop(model, builtin("H"), THERMAL, Star(temperature=2e4)).begin().state
    np.testing.assert_allclose(state.temperature, 2e4, rtol=0.01)


def test_thin_hydrogen_reaches_the_temperature_that_sirocco_states():
    """Its notes give 28980 K for an optically thin balance in the outer wind."""
    state = Loop(wind(), builtin("H"), THERMAL).begin().state
    assert state.temperature[-1] == pytest.approx(28980, rel=0.02)


def test_adiabatic_cooling_balances_the_heat_of_photoionisation():
    """Rarefied gas cools by 2nkT ∇·v alone, and gains α_A n² times a photoelectron's energy."""
    atoms, nuclei, time = builtin("H"), np.array([1e3]), 1e6
    plasma = NLTE(thermal_balance=True, adiabatic_cooling=True, min_temperature=10)
    state = Loop(parcels(nuclei, 1e4, 1e-8, time=time), atoms, plasma).begin().state
    temperature = state.temperature[0]
    edge = 13.598 * c.ELECTRON_VOLT / (c.K_BOLTZMANN * 40000)

    # The cross-section falls about as ν⁻²·⁷⁵ where these photons lie.
    def photons(x):
        return x**-0.75 / np.expm1(x)

    mean = quad(lambda x: (x - edge) * photons(x), edge, 60)[0] / quad(photons, edge, 60)[0]
    ionisations = state.level_density[0, 0] * state.radiation.photoionisation[0, 0]
    cooling = 2 * nuclei[0] * c.K_BOLTZMANN * temperature * 3 / time
    assert temperature < 300
    assert cooling == pytest.approx(ionisations * mean * c.K_BOLTZMANN * 40000, rel=0.03)


def test_clumps_are_ionised_as_smooth_gas_of_their_density():
    atoms, nuclei = builtin("H"), np.geomspace(1e4, 1e7, 3)
    thin = {"size": 1e6, "time": 1e-2}
    clumped = Loop(parcels(nuclei, 3e4, 1e-3, filling_factor=0.1, **thin), atoms).begin().state
    dense = Loop(parcels(10 * nuclei, 3e4, 1e-3, **thin), atoms).begin().state
    smooth = Loop(parcels(nuclei, 3e4, 1e-3, **thin), atoms).begin().state
    np.testing.assert_allclose(clumped.level_density, dense.level_density, rtol=1e-4)
    neutral = [ion_fraction(state, atoms, "H_I") for state in (clumped, smooth)]
    np.testing.assert_allclose(neutral[0] / neutral[1], 10, rtol=0.02)


def test_clumping_leaves_a_line_the_depth_of_the_mean_density():
    """In a thick Lyman α, n₂ goes as τ: the same clumps, filling a tenth, trap a tenth as much."""
    atoms, slow = builtin("H"), {"size": 1e14, "time": 1e9}
    model, clumped = (
        parcels([n], 1e4, 1e-16, filling_factor=f, **slow) for n, f in ((1e3, 1.0), (1e2, 0.1))
    )
    smooth, clumpy = (Loop(m, atoms).begin().state.level_density[0] for m in (model, clumped))
    assert clumpy[0] == pytest.approx(smooth[0], rel=0.05)
    assert clumpy[1] / smooth[1] == pytest.approx(0.1, rel=0.1)


def test_empty_cold_and_hot_cells_stay_finite_and_keep_their_nuclei():
    atoms = builtin("H", "He", max_n=4)
    nuclei = np.array([0, 1e10, 1e10, 1e10, 1e-5, 1e10])
    temperature, dilution = [1e4, 100, 1e7, 100, 1e4, 1e7], [0.1, 0.1, 0.1, 0, 0.1, 0]
    model = parcels(nuclei, np.array(temperature), np.array(dilution), WITH_HELIUM)
    state = Loop(model, atoms).begin().state
    for values in (state.level_density, *vars(state.radiation).values()):
        assert values is None or (np.isfinite(values).all() and values.min() >= 0)
    np.testing.assert_allclose(state.ion_density @ atoms.ions.mass, model.density, rtol=1e-12)
    np.testing.assert_allclose(state.ion_density @ atoms.ions.charge, state.electron_density)
    assert state.ion_density[3, 0] > 999 * state.ion_density[3, 1]
    assert state.ion_density[5, 4] > 999 * state.ion_density[5, 3]


@pytest.mark.validation
def test_groups_of_like_cells_start_close_to_their_own_solution(monkeypatch):
    loop = Loop(wind(shells=300), builtin("H"))
    each = loop.begin().state
    monkeypatch.setattr(thin_start, "_MOST_CELLS", 100)
    grouped = loop.begin().state
    assert not np.array_equal(grouped.level_density, each.level_density)
    np.testing.assert_allclose(grouped.level_density, each.level_density, rtol=0.35)
    np.testing.assert_allclose(grouped.ion_density.sum(axis=1), each.ion_density.sum(axis=1))


def test_elements_without_cross_sections_stay_nebular_and_are_named(caplog):
    atoms = builtin("H", "C")
    loop = Loop(wind(elements={"H": 0.5, "C": 0.5}), atoms)
    with caplog.at_level("INFO"):
        progress = loop.begin()
    assert "C stay nebular" in caplog.text
    report = loop.iteration.report(progress)
    assert (report["nlte_elements"], report["nebular_elements"]) == (["H"], ["C"])
    state = progress.state
    np.testing.assert_allclose(state.ion_density @ atoms.ions.charge, state.electron_density)
    assert (state.electron_density > 1.1 * state.ion_density[:, 1]).all()


def test_inverted_lines_are_counted():
    """Recombination fills the high levels, which decay slowly."""
    atoms = builtin("H", max_n=25)
    loop = Loop(parcels([1e7], 1e4, 1e-9), atoms)
    progress = loop.begin()
    per_state = progress.state.level_density[0] / atoms.levels.weight
    inverted = np.count_nonzero(per_state[atoms.lines.upper] > per_state[atoms.lines.lower])
    assert loop.iteration.report(progress)["inverted_lines"] == inverted > 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: NLTE(adiabatic_cooling=True), "plasma.thermal_balance=true"),
        (lambda: NLTE(elements=["Xx"]), "plasma.elements"),
        (lambda: Loop(wind(), builtin("H"), NLTE(elements="He")), "cannot solve He"),
        (lambda: Loop(wind(elements={"C": 1}), builtin("C")), "photoionisation cross-section"),
        (lambda: Loop(replace(wind(), density=0.0), builtin("H")), "holds no gas"),
        (lambda: Loop(wind(3000), builtin("H"), NLTE(field_bins=20000)), "plasma.field_bins"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()


def balmer_decrement(dilution, time):
    """Hβ's 4πj/(n_e n_p), then Hα, Hγ, Hδ and Pα over it, at 10⁴ K and n_e = 10¹⁰."""
    atoms = builtin("H", max_n=25)
    state = Loop(parcels([1e10], 1e4, dilution, size=1e8, time=time), atoms).begin().state
    lines = atoms.lines
    power = state.level_density[0, lines.upper] * atoms.einstein_a * c.H_PLANCK * lines.frequency
    beta, *others = (
        power[(lines.lower == lower - 1) & (lines.upper == upper - 1)].item()
        for lower, upper in ((2, 4), (2, 3), (2, 5), (2, 6), (3, 4))
    )
    return [beta / state.electron_density[0] ** 2, *(np.array(others) / beta)]


def test_thick_lyman_lines_give_case_b():
    """Storey & Hummer (1995), at a density that mixes l as one level per n assumes."""
    published = [1.532e-25, 2.624, 0.519, 0.325, 0.274]
    np.testing.assert_allclose(balmer_decrement(1e-8, 100.0), published, rtol=0.05)
    # With thin Lyman lines, the star pumps them.
    assert balmer_decrement(1e-8, 1e-2)[0] > 1.2 * published[0]
