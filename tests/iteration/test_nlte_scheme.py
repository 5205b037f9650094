"""NLTE iterations with packets."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax.errors import InputError
from mcwind_jax.iteration.field_tally import PATH, SQUARED, effective_samples
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.results.plots.convergence import plot_history
from mcwind_jax.star.settings import Star
from tests.plasma.nlte.winds import (
    Loop,
    builtin,
    cloud,
    ion_fraction,
    ionised_radius,
    stromgren_radius,
    wind,
)

THERMAL = NLTE(thermal_balance=True)
SMALL_STAR = Star(temperature=40000, radius=7e11)


@pytest.fixture(scope="module")
def converged():
    loop = Loop(wind(), builtin("H"), THERMAL)
    return loop, loop.run(30_000)


@pytest.fixture(scope="module")
def sphere():
    """Ten levels hold 2.19e-13 cm³/s of α_B at 10⁴ K."""
    radius = stromgren_radius(SMALL_STAR.resolve(cloud(1e19)), 2.19e-13)
    loop = Loop(cloud(1.4 * radius), builtin("H"), star=SMALL_STAR)
    return loop, loop.run(30_000), radius


def test_a_wind_converges_and_keeps_its_history(converged, tmp_path, caplog):
    loop, progress = converged
    with caplog.at_level(logging.WARNING):
        report = loop.iteration.report(progress)
    assert report["converged"] and progress.converged and not caplog.records
    assert 4 <= progress.done <= 7 and report["starved_cells"] == 0
    moved = report["history"]["change_over_noise"]
    assert len(moved) == progress.done and moved[0] > 3 and max(moved[-3:]) <= 2
    plot_history(progress, tmp_path / "history.png")
    assert (tmp_path / "history.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_that_stops_early_says_so(converged, caplog):
    loop, _ = converged
    assert loop.iteration.report(loop.run(30_000, most=1))["converged"] is False
    assert "NOT converged" in caplog.text and "Raise iterations" in caplog.text


def test_a_changed_star_is_not_taken_for_noise(converged):
    loop, progress = converged
    tallies, luminosity = loop.measure(progress, 30_000)
    assert loop.iteration.update(progress, tallies, luminosity, 30_000).converged
    brighter = loop.iteration.update(progress, tallies, 1.15 * luminosity, 30_000)
    assert not brighter.converged and brighter.settled == 0


def test_a_thinly_sampled_cell_behind_a_thick_edge_forgets_the_bare_stars_light(converged):
    loop, _ = converged
    start = loop.begin()
    tallies, luminosity = loop.measure(start, 30_000)
    dark = np.asarray(loop.iteration.estimators(start).field_edges)[:-1] > 3.3e15
    field = tallies["field"][:-1, 1:-1]
    field[:, dark] = 0
    samples = effective_samples(field[..., PATH], field[..., SQUARED]).sum(axis=1)
    field[..., SQUARED] *= samples[:, None] / 150
    after = loop.iteration.update(start, tallies, luminosity, 30_000)
    assert start.memory["flux"][:, dark].sum(axis=1).min() > 0
    assert after.memory["flux"][:, dark].max() <= 0


@pytest.mark.parametrize("mass_loss", [1e-8, 1.4e-4])
def test_cold_and_hot_starts_end_alike(mass_loss):
    """The second wind has n_e = 10¹³ at its base. Other seeds keep the two runs independent."""
    cold, hot = (
        Loop(wind(30, mass_loss, start), builtin("H"), THERMAL, seed=seed).run(30_000)
        for seed, start in enumerate((3000, 1e5))
    )
    assert cold.converged and hot.converged
    np.testing.assert_allclose(cold.state.temperature, hot.state.temperature, rtol=0.08)
    np.testing.assert_allclose(cold.state.ion_density, hot.state.ion_density, rtol=0.15)
    for progress in (cold, hot):
        assert progress.history["temperature_change"][-2:].max() < 0.03


def test_a_uniform_cloud_is_ionised_to_the_stromgren_radius(sphere):
    loop, progress, radius = sphere
    assert progress.converged and progress.done <= 15
    assert ionised_radius(loop, progress) == pytest.approx(radius, rel=0.03)
    assert ion_fraction(progress.state, loop.atoms, "H_I")[-1] > 0.99


@pytest.mark.parametrize("case", ["converged", "sphere"])
def test_rounding_of_the_tallies_is_not_amplified(case, request):
    loop, progress = request.getfixturevalue(case)[:2]
    tallies, luminosity = loop.measure(progress, 30_000)
    jitter = 1 + 4e-16 * np.random.default_rng(0).integers(-1, 2, tallies["field"].shape)
    shaken = tallies | {"field": tallies["field"] * jitter}
    first, again, second = (
        loop.iteration.update(progress, sums, luminosity, 30_000).state
        for sums in (tallies, tallies, shaken)
    )
    np.testing.assert_array_equal(first.level_density, again.level_density)
    assert not np.array_equal(first.level_density, second.level_density)
    np.testing.assert_allclose(first.level_density, second.level_density, rtol=1e-10)
    np.testing.assert_allclose(first.temperature, second.temperature, rtol=1e-10)


def test_the_order_of_the_batches_does_not_matter():
    loop = Loop(wind(100), builtin("H"))
    forwards = loop.begin()

    def backwards(work, count):
        assert count > 1
        return [work(number) for number in reversed(range(count))][::-1]

    state = loop.plasma.start(loop.model, loop.atoms, forwards.photosphere)
    shared = loop.iteration.begin(state, forwards.photosphere, share=backwards)
    np.testing.assert_array_equal(shared.state.level_density, forwards.state.level_density)


@pytest.mark.validation
def test_starved_cells_are_flagged_and_stay_physical(caplog):
    loop = Loop(wind(10_000), builtin("H"))
    progress = loop.run(100, most=3)
    state = progress.state
    assert progress.done == 3 and not progress.converged
    assert state.level_density.min() >= 0
    nuclei = loop.model.density / loop.atoms.ions.mass[0]
    np.testing.assert_allclose(state.level_density.sum(axis=1), nuclei, rtol=1e-12)
    assert ion_fraction(state, loop.atoms, "H_II").min() > 0.99
    assert loop.iteration.report(progress)["starved_cells"] == progress.starved.sum() > 9000
    assert "Too few packets reached" in caplog.text and "iteration_packets" in caplog.text


def test_a_band_of_the_star_cannot_drive_iterations(converged):
    loop, progress = converged
    banded = replace(progress, photosphere=replace(progress.photosphere, band=(4e14, 5e14)))
    with pytest.raises(InputError, match=r"star\.band.*spectrum\.focus"):
        loop.iteration.estimators(banded)
