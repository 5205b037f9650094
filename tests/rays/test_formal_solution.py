"""Rays against closed forms and an independent program, and their errors against their scatter."""

from dataclasses import replace

import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.rays import batches, views
from tests.validation.doublet_winds import (
    BAND,
    EDGES,
    RADIUS,
    SPEED,
    gas,
    normalised,
    rippled_wind,
    simulation,
)
from tests.validation.test_doppler_lines import reference

DEPTH = 3.0


def by_rays(run, packets=64_000, rays=1024, **more):
    spectrum = replace(run.spectrum, method="rays", source_packets=packets, rays=rays)
    return replace(run, spectrum=spectrum, **more).run()


def ejecta(folder, **options):
    """Homologous, with Sobolev's depth the same everywhere."""
    r = np.array([1.0, 4.0])
    flow = {"r_inner": r[:1] * RADIUS, "r_outer": r[1:] * RADIUS}
    flow |= {"v_inner": [SPEED / 4], "v_outer": [SPEED]}
    model = mc.model_from_arrays(flow | gas(np.array([DEPTH / 4]), 0.0))
    return simulation(folder, model, 0.0, 1, line_profile="sobolev", **options)


def elementary_intensity(p, z):
    """For a line whose source function is the dilution factor (Jeffery & Branch 1990)."""
    r = np.hypot(p, z)
    meets = (r > 1) & (r < 4) & ((p > 1) | (z > 0))
    dilution = (1 - np.sqrt(np.maximum(1 - 1 / r**2, 0))) / 2
    return (p < 1) + meets * -np.expm1(-DEPTH) * (dilution - (p < 1))


def elementary_profile():
    z = -4 * (EDGES[:-1, None] + np.diff(EDGES)[:, None] * (np.arange(20) + 0.5) / 20)
    p = (np.arange(4000) + 0.5) / 1000
    return (elementary_intensity(p, z[..., None]) @ (2 * p / 1000)).mean(axis=1)


def test_homologous_ejecta_give_the_elementary_profile(tmp_path):
    flux, error = normalised(by_rays(ejecta(tmp_path), rays=4096))
    assert np.all(np.abs(flux - elementary_profile()) < 0.003 + 4 * error)
    assert error.max() < 0.006


def test_sources_a_tenth_too_bright_miss_it_and_the_run_says_so(tmp_path, monkeypatch, caplog):
    true = batches.source_function
    monkeypatch.setattr(batches, "source_function", lambda *tables: 1.1 * true(*tables))
    flux, error = normalised(by_rays(ejecta(tmp_path), rays=4096))
    assert np.any(np.abs(flux - elementary_profile()) > 0.003 + 4 * error)
    monkeypatch.setattr(batches, "source_function", lambda *tables: 2 * true(*tables))
    by_rays(ejecta(tmp_path), rays=4096)
    assert "times the light of their own packets" in caplog.text


def test_errors_match_the_scatter_between_seeds(tmp_path):
    results = [by_rays(ejecta(tmp_path, seed=seed), 4096, 2048) for seed in range(12)]
    flux, error = np.array([tuple(normalised(result)) for result in results]).transpose(1, 0, 2)
    in_line = np.abs(EDGES[1:]) < 0.9
    assert np.sqrt(
        flux.var(axis=0, ddof=1)[in_line].sum() / (error**2).mean(axis=0)[in_line].sum()
    ) == pytest.approx(1, abs=0.2)
    # Neighbouring bins err together, and a sum over them must know it.
    weights = 1.0 * (EDGES[1:] > 0)
    spectra = [result.observe() for result in results]
    claimed = np.mean([np.sum(each.noise.response(weights) ** 2) for each in spectra])
    assert (
        0.55 < np.std([weights @ each.values for each in spectra], ddof=1) / np.sqrt(claimed) < 1.6
    )


def test_a_cube_shows_the_elementary_intensity_in_each_pixel(tmp_path):
    run = ejecta(tmp_path, observers=[mc.Observer(inclination=40, azimuth=10)])
    spectrum = replace(run.spectrum, inclinations=2)
    image = mc.Image(pixels=16, bins=len(EDGES) - 1)
    result = by_rays(replace(run, spectrum=spectrum), rays=2048, image=image)
    per_bin = result.luminosity["launched"] * (EDGES[1] - EDGES[0]) / np.ptp(BAND)
    cube = result.images[0][0].data / per_bin
    fine = (np.arange(16 * 20) + 0.5) / 40 - 4
    for plane in (20, 40):
        z = -4 * np.linspace(*EDGES[plane : plane + 2], 9)[1::2, None, None]
        sky = elementary_intensity(np.hypot(fine, fine[:, None]), z).mean(axis=0)
        expected = sky.reshape(16, 20, 16, 20).mean(axis=(1, 3)) * 0.5**2 / np.pi
        assert np.abs(cube[plane] - expected).sum() < 0.08 * expected.sum()
    for table in (result.observers[0], result.angle_bin(120)):
        flux, error = normalised(result, table)
        assert np.all(np.abs(flux - elementary_profile()) < 0.003 + 5 * error)
    assert cube.sum() == pytest.approx(flux.sum(), rel=0.01)


def test_a_saturated_doublet_of_finite_width_is_the_reference(tmp_path):
    wind = rippled_wind(40.0, 0.1, 0.0, shells=100)
    flux, error = normalised(by_rays(simulation(tmp_path, wind, 0.22, 1), packets=32_000))
    expected, noise = reference("saturated_doublet")
    assert np.all(np.abs(flux - expected) < 0.01 + 3.5 * np.hypot(error, noise))
    assert error.max() < 0.02


def test_rays_that_graze_the_star_get_past_it(tmp_path, monkeypatch):
    rings = views.rings

    def grazing(*arguments):
        rays = rings(*arguments)
        scale = RADIUS * (1 + 1e-15) / np.hypot(rays.x, rays.y)
        return replace(rays, x=rays.x * scale, y=rays.y * scale)

    monkeypatch.setattr(views, "rings", grazing)
    flux, _ = normalised(by_rays(ejecta(tmp_path), rays=4096))
    assert np.isfinite(flux).all() and flux.max() > 0
