"""Rays, with their default counts, against many packets and against the Doppler references.

MCWIND_REFERENCE_PACKETS sets the packets; docs/rays.md reports a run with 1e8.
"""

import os

import numpy as np
import pytest
from astropy.table import Table
from scipy.ndimage import median_filter

from tests.rays.test_formal_solution import by_rays
from tests.runs import run
from tests.transport.toys import chi_squared
from tests.validation.doublet_winds import normalised, rippled_wind, simulation
from tests.validation.test_doppler_lines import CASES, reference

pytestmark = pytest.mark.validation

PACKETS = os.environ.get("MCWIND_REFERENCE_PACKETS", "1e7")
THREE_SIDES = "observers=[{inclination:0},{inclination:45},{inclination:90}]"
WINDS = {
    "beta_wind": ["+experiment=beta_wind"],
    "rotating_wind": ["+experiment=rotating_wind", THREE_SIDES],
    "clumped_wind": ["+experiment=clumped_wind", "observers=[{inclination:60}]"],
    "tardis_compare": ["+experiment=tardis_compare"],
    "halpha": ["+experiment=o_star_halpha"],
}


def judge(name, flux, error, expected, noise, continuum):
    """By chance alone, one bin in 370 lies beyond three deviations."""
    excess = np.abs(flux - expected) - 0.01 * continuum
    both = np.hypot(error, noise)
    print(
        f"{name}: {np.count_nonzero(excess > 3 * noise)} of {len(flux)} bins beyond 1% + 3σ of the "
        f"reference, {np.count_nonzero(excess > 3 * both)} with the rays' σ too; "
        f"χ²/n = {chi_squared(flux, expected, both):.2f}; rays' median error "
        f"{np.median(error / continuum):.2%}, reference's {np.median(noise / continuum):.2%}; "
        f"all light {flux.sum() / expected.sum():.4f}"
    )
    assert np.count_nonzero(excess > 3 * both) <= 1 + len(flux) / 370
    assert flux.sum() == pytest.approx(expected.sum(), rel=0.003)


@pytest.mark.parametrize("name", WINDS)
def test_rays_give_the_spectrum_of_packets(tmp_path, name):
    keys = [*WINDS[name], "output.plots=false"]
    run(*keys, f"packets={PACKETS}", "seed=7", f"output.dir={tmp_path / 'packets'}")
    run(*keys, "spectrum.method=rays", f"output.dir={tmp_path / 'rays'}")
    for path in [*tmp_path.glob("rays/observer_*.ecsv"), tmp_path / "rays/spectrum.ecsv"]:
        rays, packets = Table.read(path), Table.read(tmp_path / "packets" / path.name)
        # With fewer packets than these, a bin's error is not Gaussian.
        used = packets["packets"] >= 100
        columns = [
            t[c].data[used] for t in (rays, packets) for c in ("luminosity", "luminosity_error")
        ]
        continuum = median_filter(packets["luminosity"].data, 101, mode="nearest")[used]
        judge(f"{name}, {path.stem}", *columns, continuum)


@pytest.mark.parametrize("name", CASES)
def test_rays_give_the_doppler_references(tmp_path, name):
    *wind, split = CASES[name]
    result = by_rays(simulation(tmp_path, rippled_wind(*wind), split, 1), None, None)
    judge(name, *normalised(result), *reference(name), 1.0)


def test_the_errors_of_halpha_match_its_scatter_with_iterations_included(tmp_path):
    keys = ["+experiment=o_star_halpha", "model.abundances={H:1}", "iteration_packets=1e5"]
    keys += ["spectrum.method=rays", "spectrum.source_packets=1e5", "spectrum.rays=512"]
    tables = []
    for seed in range(6):
        run(*keys, "output.plots=false", f"seed={seed}", f"output.dir={tmp_path / str(seed)}")
        tables.append(Table.read(tmp_path / str(seed) / "spectrum.ecsv"))
    scatter = np.var([table["luminosity"] for table in tables], axis=0, ddof=1)
    claimed = np.mean([table["luminosity_error"] ** 2 for table in tables], axis=0)
    for bins in (slice(None), slice(97, 118)):
        ratio = np.sqrt(scatter[bins].sum() / claimed[bins].sum())
        print(f"scatter over error: {ratio:.2f}")
        assert 0.65 < ratio < 1.35
