"""TARDIS's loop, fed with tallies made by hand."""

import numpy as np
import pytest

from mcwind_jax.constants import ANGSTROM, H_PLANCK, K_BOLTZMANN, SIGMA_STEFAN
from mcwind_jax.errors import InputError
from mcwind_jax.plasma.modes import LTE, GroundState, Nebular
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.detectors import Bins
from tests.plasma.nlte.winds import Loop, builtin, wind

PACKETS = 10**6


def loop_of(plasma):
    return Loop(wind(4, temperature=1e4), builtin("H"), plasma, Star(temperature=1e4))


def tallies_of(loop, t_rad, dilution, escaped=0.25, samples=1e6):
    """What a field W B(T) gives when each packet carries 1 erg/s."""
    frequency = np.geomspace(1e-4, 60, 20_000) * K_BOLTZMANN * t_rad / H_PLANCK
    per_octave = frequency**4 / np.expm1(H_PLANCK * frequency / (K_BOLTZMANN * t_rad))
    path = 4 * SIGMA_STEFAN * t_rad**4 * dilution * loop.grid.volumes
    columns = [path, path * np.average(frequency, weights=per_octave), 0 * path, path**2 / samples]
    light = escaped * 4e36
    return {
        "field": np.pad(np.stack(columns, axis=-1), ((0, 1), (0, 0)))[:, None],
        "budget": np.array([4e36, light, 0, 0, 0]),
        "endings": np.array([PACKETS, 0, 0, 0]),
        "spectrum": np.array([[light / 16, (light / 16) ** 2 / PACKETS, PACKETS]]),
    }


def test_each_quantity_moves_its_share_of_the_way_to_its_estimate():
    loop = loop_of(Nebular(requested_luminosity=4e36, damping=0.5, dilution_damping=0.25))
    before = loop.begin()
    after = loop.iteration.update(before, tallies_of(loop, 2e4, 0.8), 1.0, PACKETS)
    np.testing.assert_allclose(after.state.t_rad, 1.5e4, rtol=1e-6)
    np.testing.assert_allclose(after.state.temperature, 1.5e4, rtol=1e-6)
    np.testing.assert_allclose(after.state.dilution, 0.75 * before.state.dilution + 0.2, rtol=1e-5)
    # A quarter escaped, so the estimate is twice the temperature.
    assert after.photosphere.temperature == pytest.approx(1.5e4)
    assert after.photosphere.luminosity == pytest.approx(before.photosphere.luminosity * 1.5**4)
    assert (after.state.electron_density > before.state.electron_density).all()


def test_the_star_can_follow_a_band_and_change_only_now_and_then():
    plasma = LTE(requested_luminosity=4e36, luminosity_band=(3e3, 7e3), star_update_every=2)
    loop = loop_of(plasma)
    bins = loop.iteration.bins(Bins(1e-6, 1e-3, 10, True))
    assert (bins.shortest, bins.longest) == pytest.approx((3e3 * ANGSTROM, 7e3 * ANGSTROM))
    tallies = tallies_of(loop, 1e4, 0.5, escaped=1.0)
    first = loop.iteration.update(loop.begin(), tallies, 1.0, PACKETS)
    second = loop.iteration.update(first, tallies, 1.0, PACKETS)
    assert first.photosphere.temperature == 1e4
    assert second.photosphere.temperature == pytest.approx(2.5e4)


@pytest.mark.parametrize("stop", [True, False])
def test_it_converges_only_once_the_damped_values_have_arrived(stop):
    loop = loop_of(LTE(stop_when_converged=stop))
    progress, tallies = loop.begin(), tallies_of(loop, 2e4, 0.3)
    while progress.done < 20 and not progress.converged:
        progress = loop.iteration.update(progress, tallies, 1.0, PACKETS)
    assert (progress.done < 20) == stop
    assert loop.iteration.report(progress)["converged"]
    np.testing.assert_allclose(progress.state.t_rad, 2e4, rtol=2e-3)


def test_a_cell_that_no_packet_reached_keeps_its_values():
    loop = loop_of(LTE())
    before, tallies = loop.begin(), tallies_of(loop, 2e4, 0.3)
    tallies["field"][2] = 0
    after = loop.iteration.update(before, tallies, 1.0, PACKETS)
    assert after.starved.tolist() == [False, False, True, False]
    assert (after.state.t_rad[2], after.state.dilution[2]) == (1e4, before.state.dilution[2])


def test_a_luminosity_that_never_escapes_is_refused():
    loop = loop_of(LTE(requested_luminosity=1e36))
    with pytest.raises(InputError, match=r"plasma\.requested_luminosity"):
        loop.iteration.update(loop.begin(), tallies_of(loop, 1e4, 0.3, escaped=0), 1.0, PACKETS)


def test_fixed_populations_cannot_be_iterated():
    loop = loop_of(GroundState(ions={"H_I": 1e-6}))
    assert loop.iteration.defaults()[0] == 0
    with pytest.raises(InputError, match="iterations=0"):
        loop.iteration.estimators(loop.begin())
