"""Fits to profiles from other codes, to a real star, and to many noisy copies of one spectrum."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import mcwind_jax as mc
from tests.fits import doppler_reference_fit, doppler_reference_wind, write_spectrum
from tests.runs import REFERENCE, assert_same_run, command, run, summary
from tests.validation.test_doppler_lines import CASES

pytestmark = pytest.mark.validation


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("name", ["smooth_singlet", "saturated_doublet"])
def test_the_doppler_references_from_a_poor_start(tmp_path, name, side):
    began = time.process_time()
    strength, width, _, split = CASES[name]
    truth = doppler_reference_wind(strength, width)
    factors = {"v_terminal": 1 + 0.3 * side, "beta": 1 - 0.3 * side, "turbulence": 1 + 0.3 * side}
    start = {key: value * factors.get(key, 3.0**side) for key, value in truth.items()}
    path = Path(__file__).parent / "doppler" / f"{name}.csv"
    low, high, flux, error = np.loadtxt(path, delimiter=",", skiprows=1).T
    fit = doppler_reference_fit(tmp_path, start, split, (low + high) / 2, flux, error).run()
    fit = fit.summary["fit"]
    off = {key: fit["values"][f"model.{key}"] / value - 1 for key, value in truth.items()}
    print(name, {key: f"{share:+.1%}" for key, share in off.items()}, fit["models"], fit["chi2"])
    print(f"{time.process_time() - began:.0f} CPU s; not constrained: {fit['unconstrained']}")
    assert fit["converged"] and abs(off["v_terminal"]) < 0.02 and abs(off["turbulence"]) < 0.15
    if name == "smooth_singlet":
        assert abs(off["beta"]) < 0.1 and abs(off["mass_loss_rate"]) < 0.1


def c_iv(fraction, **model):
    return mc.Simulation(
        model=mc.BetaWind(shells=40, **model),
        star=mc.Star(temperature=40000),
        plasma=mc.GroundState(ions={"C_IV": fraction}),
        transport=mc.Transport(electron_scattering=False),
        spectrum=mc.Spectrum(min=1530, max=1570, bins=80, scale="linear", method="rays"),
    )


def noisy_copy(folder, truth, seed, noise=0.02):
    flux = truth.values / truth.values[0] + noise * np.random.default_rng(seed).normal(size=80)
    path = write_spectrum(folder / f"{seed}.csv", truth.wavelength.value, flux, np.full(80, noise))
    return mc.Telescope(observed=path)


def test_the_truth_lies_within_the_errors_two_times_in_three(tmp_path):
    truth = {"v_terminal": 2e8, "beta": 1.0, "mass_loss_rate": 1e20}
    seen = replace(c_iv(1e-3, **truth), seed=1000).run().observe()
    start = c_iv(1e-3, v_terminal=2.1e8, beta=0.85, mass_loss_rate=1.3e20)
    pulls, keys = [], mc.Fit(vary=[f"model.{key}" for key in truth])
    for seed in range(30):
        data = noisy_copy(tmp_path, seen, seed)
        fit = replace(start, telescope=data, fit=keys, seed=seed).run().summary["fit"]
        values, errors = (np.array(list(fit[name].values())) for name in ("values", "errors"))
        pulls.append((values - list(truth.values())) / errors)
    within = np.mean(np.abs(pulls) < 1, axis=0)
    print(f"within 1σ: {within}; mean pull {np.mean(pulls, axis=0)}, rms {np.std(pulls, axis=0)}")
    # Three deviations of a binomial share, if the three keys counted as two.
    assert within.mean() == pytest.approx(0.683, abs=0.18)


def test_a_saturated_line_does_not_fix_the_mass_loss_rate(tmp_path, caplog):
    data = noisy_copy(tmp_path, c_iv(1.0, v_terminal=2e8).run().observe(), 1)
    keys = mc.Fit(vary=["model.v_terminal", "model.mass_loss_rate"])
    fit = replace(c_iv(1.0), telescope=data, fit=keys, seed=1).run().summary["fit"]
    assert fit["unconstrained"] == ["model.mass_loss_rate"]
    assert "model.mass_loss_rate is not constrained" in caplog.text
    assert fit["values"]["model.v_terminal"] == pytest.approx(2e8, rel=0.01)


def test_ranks_share_a_fit_and_find_the_same(tmp_path):
    keys = ["+experiment=fit_n_v", "fit.max_steps=1", "spectrum.source_packets=16000"]
    command(*keys, "threads=1", f"output.dir={tmp_path / 'alone'}")
    command(*keys, f"output.dir={tmp_path / 'shared'}", ranks=2)
    assert_same_run(tmp_path / "shared", tmp_path / "alone")


def test_n_v_of_azv_377(shared, tmp_path):
    """The column is that of Lyman α's wings. The masks are Mg II of the Galaxy and of the SMC."""
    run(
        *("+experiment=fit_n_v", "star.temperature=45500", "model.radius=9.1Rsun"),
        *("model.mass_loss_rate=1e-7Msun/yr", "model.v_terminal=2350km/s"),
        *("plasma.ions={N_V:0.02}", "plasma.ion_exponents={N_V:0}"),
        *("spectrum.min=1225", "spectrum.max=1250", "spectrum.bins=100"),
        f"telescope.observed={shared / 'reference/ostar/av377/av377_cos.dat.xz'}",
        *("telescope.radial_velocity=178km/s", "telescope.reddening=0.08"),
        *("telescope.hydrogen_column=2.3e21", "telescope.mask=[[1239.8,1241.2]]"),
        "fit.windows=[[1226,1250]]",
        "fit.vary=[model.v_terminal,model.beta,model.turbulence,plasma.ions.N_V,"
        "plasma.ion_exponents.N_V]",
        f"output.dir={tmp_path}",
    )
    fit = summary(tmp_path)["fit"]
    points = Table.read(tmp_path / "fit.ecsv")
    lyman_alpha = np.exp(-4.26e-20 * 2.3e21 / (points["wavelength"].data - 1215.67) ** 2)
    rms = np.sqrt(np.mean((points["residual"].data / points["continuum"].data * lyman_alpha) ** 2))
    print(fit["values"], f"rms {rms:.1%} of the star's continuum, {fit['rms']:.1%} behind Lyman α")
    assert 1750e5 < fit["values"]["model.v_terminal"] < 2050e5
    assert fit["rms"] < 0.08 and rms < 0.08


def test_the_density_of_cmfgens_wind_from_its_halpha(tmp_path):
    case = REFERENCE / "ostar/cmfgen_o40"
    run(
        *(f"model.path={case / 'RVTJ'}", "model.v_min=14km/s", "model.density_scale=0.5"),
        *(f"star.spectrum={case / 'photosphere.csv.xz'}", "plasma=nlte", "spectrum.line=Halpha"),
        *(f"telescope.observed={case / 'spectrum.csv.xz'}", "telescope.observed_column=2"),
        *("fit.vary=[model.density_scale]", "fit.windows=[[6509.9,6619.4]]"),
        f"output.dir={tmp_path}",
    )
    found = summary(tmp_path)
    print(found["fit"], found["seconds"])
    assert found["fit"]["values"]["model.density_scale"] == pytest.approx(1, abs=0.2)
