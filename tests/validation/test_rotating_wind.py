"""A rotating wind of hydrogen in 2D and NLTE, against Sirocco."""

import json

import numpy as np
import pytest

from mcwind_jax.results.result import Result
from tests.runs import REFERENCE, run, summary
from tests.validation.sirocco import HALPHA, WAVELENGTH, equivalent_width, normalised, table

pytestmark = pytest.mark.validation

INCLINATIONS = (10, 50, 85)


@pytest.fixture(scope="module")
def case():
    return REFERENCE / "sirocco/wind_2d"


@pytest.fixture(scope="module")
def folder(case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wind_2d")
    observers = ",".join(f"{{inclination:{angle}}}" for angle in INCLINATIONS)
    run(
        "+experiment=o_star_halpha",
        "model=file",
        f"model.path={case / 'wind_2d.import.txt'}",
        "model.abundances={H:1}",
        "transport.relativity=full",
        "transport.polarisation=true",
        "transport.thermal_electrons=true",
        f"observers=[{observers}]",
        "packets=6e6",
        # The small cells at the pole are otherwise as noisy as the tolerance on W.
        "iteration_packets=1e6",
        "output.plots=false",
        f"output.dir={folder}",
    )
    return folder


def rms(values):
    return np.sqrt(np.mean(values**2))


def centroid(profile, error):
    """From the line's centre, in Å, over the width that the wind gives it; and its error."""
    within = np.abs(WAVELENGTH - HALPHA) < 50
    offset, excess = WAVELENGTH[within] - HALPHA, profile[within] - 1
    mean = offset @ excess / excess.sum()
    return mean, np.linalg.norm((offset - mean) * error[within]) / excess.sum()


def test_the_field_and_the_populations_are_those_of_sirocco(case, folder):
    run, theirs = Result.load(folder).snapshot, table(case / "cells.csv")
    state, nuclei = run.state, run.state.ion_density.sum(axis=1)
    ours = {"t_rad": state.t_rad, "dilution": state.dilution}
    ours["H_I"] = state.ion_density[:, 0] / nuclei
    ours |= {f"H_I_n{n}": state.level_density[:, n - 1] / nuclei for n in (1, 2, 3)}
    misfit = {name: values / theirs[name] - 1 for name, values in ours.items()}
    # Sirocco's excited levels are too noisy for single cells: take five shells at all latitudes.
    for name in ("H_I_n2", "H_I_n3"):
        misfit[name] = ours[name].reshape(4, -1).mean(1) / theirs[name].reshape(4, -1).mean(1) - 1
    for name, values in misfit.items():
        print(f"{name}: {values.min():+.1%} to {values.max():+.1%}, rms {rms(values):.1%}")
    escaped = np.mean(summary(folder)["iterations"]["history"]["escaped_luminosity"][1:])
    escaped /= run.photosphere.luminosity
    print(f"{escaped:.4f} escapes, after {run.progress.done} iterations")

    assert run.progress.converged
    their_escaped = json.loads((case / "case.json").read_text())["escaped_fraction"]
    assert escaped == pytest.approx(their_escaped, rel=0.005)
    limits = {"t_rad": (0.005, 0.015), "dilution": (0.02, 0.06), "H_I_n1": (0.05, 0.2)}
    for name, (overall, in_a_cell) in limits.items():
        assert rms(misfit[name]) < overall and np.abs(misfit[name]).max() < in_a_cell, name
    inner, outer = np.split(misfit["H_I"], 2)
    assert np.abs(outer).max() < 0.1 and inner.min() > -0.05 and inner.max() < 0.5
    assert all(-0.1 < mean < 0.4 for name in ("H_I_n2", "H_I_n3") for mean in misfit[name])


@pytest.mark.parametrize("observer", [None, 0, 1, 2])
def test_halpha_is_that_of_sirocco(case, folder, observer):
    name = "all" if observer is None else str(INCLINATIONS[observer])
    stated = json.loads((case / "case.json").read_text())["halpha"][name]
    theirs = table(case / "halpha.csv")
    their_profile, their_error = theirs[f"flux_{name}"], theirs[f"error_{name}"]
    spectrum = Result.load(folder).columns(observer)
    profile, error, continuum = normalised(spectrum["luminosity"], spectrum["luminosity_error"])
    width, _ = equivalent_width(profile, error)
    misfit = (profile.reshape(-1, 5).sum(1) / their_profile.reshape(-1, 5).sum(1)) - 1
    (ours, noise), (other, their_noise) = (
        centroid(profile, error),
        centroid(their_profile, their_error),
    )
    print(
        f"{name}: {width:.1f} Å; profile {rms(misfit):.1%} rms, {np.abs(misfit).max():.1%} worst; "
        f"continuum {continuum / stated['continuum_erg_s_A'] - 1:+.1%}; "
        f"centroid {ours:.2f} ± {noise:.2f} against {other:.2f} ± {their_noise:.2f} Å"
    )

    their_width = stated["equivalent_width"]
    assert width == pytest.approx(their_width, abs=0.15 * their_width + 2 * stated["error"])
    assert rms(misfit) < 0.04 and np.abs(misfit).max() < 0.12
    assert continuum == pytest.approx(stated["continuum_erg_s_A"], rel=0.02)
    assert abs(ours - other) < 3 * np.hypot(noise, their_noise)
