"""A run's files, and the Result that gives the same numbers."""

import json
import logging
import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from astropy import constants, units
from astropy.io import fits
from astropy.table import QTable
from astropy.wcs import WCS

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.errors import InputError
from mcwind_jax.grid.settings import Direct
from mcwind_jax.iteration.progress import Progress
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.modes import LTE, DiluteLTE, Nebular
from mcwind_jax.recording.recording import Recording
from mcwind_jax.recording.settings import Spectrum
from mcwind_jax.results.result import Result
from mcwind_jax.results.spectrum_table import spectrum_columns
from mcwind_jax.results.sweep_table import SweepJob, write_sweep
from mcwind_jax.snapshot import Plan
from mcwind_jax.telescope.settings import Telescope

COLUMNS = "wavelength wavelength_low wavelength_high luminosity luminosity_error"
COLUMNS = [*COLUMNS.split(), "luminosity_density", "packets"]


def changed(result, **fields):
    return Result(replace(result.snapshot, **fields))


def recording(result, **fields):
    return replace(result.snapshot.recording, **fields)


def test_the_spectrum_file_has_the_promised_columns_and_the_stores_numbers(supernova):
    result, folder = supernova
    table = QTable.read(folder / "spectrum.ecsv")
    assert table.colnames == COLUMNS
    assert (table == Result.load(folder).spectrum).all()
    width = table["wavelength_high"] - table["wavelength_low"]
    assert units.allclose(table["luminosity_density"] * width, table["luminosity"])
    # Planck's law puts 0.5% of this star's light beyond 20,000 Å.
    share = table["luminosity"].sum().to_value("erg/s") / result.luminosity["escaped"]
    assert share == pytest.approx(0.995, abs=6e-4)


def test_origins_sum_to_the_spectrum_and_lines_to_their_ions(supernova):
    result, folder = supernova
    origins, lines = (QTable.read(folder / f"{name}.ecsv") for name in ("origins", "lines"))
    assert origins.colnames[3:6] == ["star", "H_I_lines", "He_I_lines"]
    total = sum(origins[name] for name in origins.colnames[3:])
    assert units.allclose(total, result.spectrum["luminosity"])
    assert lines["wavelength"][:2].value == pytest.approx([1215.67, 6564.6], abs=0.1)
    helium = lines["luminosity"][lines["ion"] == "He_I"].sum()
    assert units.allclose(helium, origins["He_I_lines"].sum())


def test_the_plasma_table_follows_saha_in_the_order_of_the_input(supernova):
    result, folder = supernova
    table = QTable.read(folder / "plasma.ecsv")
    energy = constants.k_B * table["t_rad"]
    saha = (2 * np.pi * constants.m_e * energy / constants.h**2) ** 1.5
    saha *= np.exp(-13.59843 * units.eV / energy)
    assert units.allclose(table["H_II"] * table["electron_density"] / table["H_I"], saha, 0.01)
    order = np.roll(np.arange(20), 3)
    shuffled = changed(result, model=replace(result.snapshot.model, input_order=order))
    assert (shuffled.plasma[order] == table).all()
    assert (shuffled.populations("H_I")[order] == result.populations("H_I")).all()


def test_departure_coefficients_are_one_in_lte_and_follow_the_populations(supernova):
    run = supernova[0].snapshot
    state = replace(run.state, temperature=run.state.t_rad)
    levels = state.levels(run.atoms)
    levels[:, 1] *= 3
    result = changed(supernova[0], state=replace(state, level_density=levels))
    assert result.departure_coefficients("H_I")[7] == pytest.approx([1, 3, 1, 1, 1], rel=1e-6)
    assert result.departure_coefficients("He II") == pytest.approx(1, rel=1e-6)
    with pytest.raises(InputError, match="highest ion"):
        result.departure_coefficients("H_II")
    with pytest.raises(InputError, match="Use one of H_I, H_II"):
        result.populations("C_IV")


def test_errors_of_luminosity_and_polarisation_equal_the_scatter():
    """Most packets reach the one bin, as in peel-off, and Q follows I."""
    random, packets, trials = np.random.default_rng(2), 500, 1000
    i = random.uniform(0.5, 1.5, (trials, packets)) * (random.random((trials, packets)) < 0.8)
    q, u = i * random.normal(0.4, 0.2, i.shape), i * random.normal(0, 0.3, i.shape)
    sums = np.array([i, i * i, i > 0, q, u, q * q, u * u, i * q, i * u]).sum(axis=2).T
    recording = Recording(spectrum=Spectrum(bins=trials))
    run = SimpleNamespace(recording=recording, samples=packets, plan=Plan())
    table = spectrum_columns(run, sums, 7.0, {})
    for name in ("luminosity", "q", "u"):
        assert table[f"{name}_error"].mean() == pytest.approx(table[name].std(), rel=0.07)
    assert table["q"].mean() == pytest.approx(0.4, abs=2e-3)


def test_the_paper_model_is_compared_with_tardis(supernova):
    result, folder = supernova
    summary = json.loads((folder / "summary.json").read_text())["tardis"]
    assert (summary["case"], summary["same_atoms"]) == ("paper_scatter", False)
    assert summary["chi2_per_bin"] == pytest.approx(1, abs=4 * np.sqrt(2 / summary["bins"]))
    brighter = changed(result, source_luminosity=1.1 * result.snapshot.source_luminosity)
    assert brighter.tardis.chi2_per_bin > 2
    holed = result.snapshot.tallies["spectrum"].copy()
    holed[400] = 0
    assert (
        changed(result, tallies=result.snapshot.tallies | {"spectrum": holed}).tardis.chi2_per_bin
        > 2
    )


def test_the_comparison_holds_on_other_bins(supernova):
    result = supernova[0]
    edges = result.snapshot.recording.spectrum.edges()
    merged = result.snapshot.tallies["spectrum"][100:900].reshape(200, 4, 3).sum(axis=1)
    coarse = changed(
        result,
        recording=recording(result, spectrum=Spectrum(min=edges[100], max=edges[900], bins=200)),
        tallies=result.snapshot.tallies | {"spectrum": merged},
    )
    assert len(coarse.tardis.residuals) > 180
    assert coarse.tardis.chi2_per_bin == pytest.approx(1, abs=0.4)


def test_other_physics_is_not_compared_with_tardis(supernova):
    run = supernova[0].snapshot

    def plasma(mode, atoms=run.atoms):
        return {"atoms": atoms, "state": mode.start(run.model, atoms, run.photosphere)}

    others = [
        {"transport": replace(run.transport, relativity="full")},
        {"transport": replace(run.transport, electron_scattering=True)},
        {"transport": replace(run.transport, bound_free=True)},
        {"transport": replace(run.transport, lines=False)},
        {"photosphere": run.photosphere.with_temperature(14800)},
        {"photosphere": replace(run.photosphere, comoving=False)},
        {"photosphere": replace(run.photosphere, limb_darkening=0.6)},
        {"model": replace(run.model, density=1.01 * run.model.density)},
        {"model": replace(run.model, r_max=0.9 * run.model.r_max)},
        {"model": replace(run.model, mass_fractions={"H": 0.88, "He": 0.12})},
        {"tallies": run.tallies | {"endings": np.array([199_000, 0, 0, 1000])}},
        plasma(DiluteLTE()),
        plasma(Nebular()),
        plasma(LTE(), Atoms(max_n=6).load(["H", "He"])),
    ]
    assert changed(supernova[0], **plasma(LTE())).tardis is not None
    assert [changed(supernova[0], **other).tardis for other in others] == [None] * len(others)
    other_mode = changed(supernova[0], transport=replace(run.transport, line_mode="downbranch"))
    assert other_mode.tardis.case.name == "paper_downbranch"


def emptied(result, spectrum, endings=None, **fields):
    tallies = {name: 0 * sums for name, sums in result.snapshot.tallies.items()}
    tallies["endings"] = np.array(endings or result.snapshot.tallies["endings"])
    return changed(
        result, recording=recording(result, spectrum=spectrum), tallies=tallies, **fields
    )


def test_an_empty_spectrum_says_why(supernova, caplog):
    result = supernova[0]
    banded = replace(result.snapshot.photosphere, band=(3e14, 4e14))
    reasons = {
        "98% lies between": emptied(result, Spectrum(min=1, max=20)),
        "star.band launches": emptied(result, Spectrum(max=900), photosphere=banded),
        "Raise transport.max_interactions": emptied(result, Spectrum(), [0, 5, 0, 95]),
        "the wind absorbed it": emptied(result, Spectrum()),
    }
    with caplog.at_level(logging.WARNING):
        result.report()
        assert not caplog.text
        for reason, empty in reasons.items():
            caplog.clear()
            empty.report()
            assert "is empty" in caplog.text and reason in caplog.text


@pytest.mark.validation
def test_a_run_with_no_light_writes_finite_files(cloud, tmp_path):
    with warnings.catch_warnings(action="error"):
        emptied(cloud, cloud.snapshot.recording.spectrum).write(tmp_path)
    table = QTable.read(tmp_path / "observer_0.ecsv")
    assert all(np.isfinite(table[name]).all() for name in table.colnames)
    assert len(QTable.read(tmp_path / "lines.ecsv")) == 0


@pytest.mark.parametrize(("density", "bins"), [(0.0, 1), (1e-13, 7)])
def test_one_packet_one_shell_and_few_bins_can_be_shown(supernova, tmp_path, density, bins):
    run = supernova[0].snapshot
    model = Model(
        mesh=Shells(run.model.mesh.edges[:2]),
        flow=run.model.flow,
        density=density,
        temperature=1e7,
        mass_fractions={"H": 1.0},
    )
    state = LTE().start(model, run.atoms, run.photosphere)
    sums = np.zeros((bins, 3))
    sums[0] = 1
    tiny = changed(
        supernova[0],
        model=model,
        grid=Direct().build(model),
        state=replace(state, level_density=state.levels(run.atoms)),
        progress=Progress(state, run.photosphere),
        recording=recording(supernova[0], spectrum=Spectrum(bins=bins)),
        tallies={"spectrum": sums, "endings": np.array([1, 0, 0, 0])},
        packets=1,
    )
    with warnings.catch_warnings(action="error"):
        tiny.write(tmp_path)
    assert tiny.spectrum["luminosity_error"][0] == tiny.spectrum["luminosity"][0]
    assert tiny.plasma["H_II"][0] == pytest.approx(1 if density else 0)
    assert (tmp_path / "populations.png").exists() == (density > 0)


def test_a_run_with_no_packets_yet_has_a_plasma_and_no_spectrum(supernova, tmp_path):
    waiting = changed(supernova[0], tallies={}, packets=0, finished=False)
    waiting.write(tmp_path, plots=False)
    assert [path.name for path in tmp_path.iterdir()] == ["plasma.ecsv"]
    with pytest.raises(InputError, match="no spectrum yet"):
        _ = waiting.spectrum
    with pytest.raises(InputError, match="new or empty"):
        waiting.write(tmp_path)


@pytest.fixture(scope="module")
def cloud_folder(cloud, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cloud")
    cloud.write(folder)
    return folder


def test_every_plot_is_drawn_and_no_draft_is_left(cloud_folder):
    plots = {path.stem for path in cloud_folder.glob("*.png")}
    assert plots >= {"spectrum", "observers", "image_0", "image_1", "angles", "telescope", "grid"}
    assert not list(cloud_folder.glob(".*"))


@pytest.mark.parametrize(("observer", "right", "towards"), [(0, 6, 2), (1, 2, -6)])
def test_a_cube_sums_to_its_spectrum_and_places_the_cloud(cloud_folder, observer, right, towards):
    table = QTable.read(cloud_folder / f"observer_{observer}.ecsv")
    assert table.colnames == [*COLUMNS, "q", "u", "q_error", "u_error"]
    with warnings.catch_warnings(action="error"):
        with fits.open(cloud_folder / f"image_{observer}.fits", memmap=False) as hdus:
            hdus.verify("exception")
            header, (i, q, u) = hdus[0].header, (hdu.data for hdu in hdus)
        lengths, angles = WCS(header, fix=False), WCS(header, key="A", fix=False)
    assert units.allclose(i.sum(axis=(1, 2)) * units.Unit(header["BUNIT"]), table["luminosity"])
    assert q.sum(axis=(1, 2)) == pytest.approx(table["q"].value * i.sum(axis=(1, 2)), rel=1e-9)

    # The star's own light is in the first three planes; the rest was scattered.
    scattered = np.where(np.arange(len(i))[:, None, None] >= 3, i, 0)
    centre = [np.average(index, weights=scattered) for index in np.indices(i.shape)[::-1]]
    x, y, velocity = lengths.pixel_to_world(*centre)
    assert (x.to_value("cm"), y.to_value("cm")) == pytest.approx((right * 1e12, 4e12), abs=3e11)
    # Scattering shifts light by the cloud's speed from the star, less that towards us.
    assert velocity.to_value("km/s") == pytest.approx(100 * (np.sqrt(56) - towards), abs=40)
    on_sky = angles.pixel_to_world(*centre)[0]
    assert on_sky.to_value("rad") == pytest.approx((x / units.kpc).to_value(""), rel=1e-9)
    # The electric vector is at right angles to the line from the star.
    position_angle = np.degrees(np.arctan2(u[3:].sum(), q[3:].sum())) / 2
    assert position_angle == pytest.approx(np.degrees(np.arctan2(4, right)), abs=3)


def test_angle_bins_average_to_the_spectrum_and_show_the_shadow(cloud, cloud_folder):
    table = QTable.read(cloud_folder / "angles.ecsv")
    light = table["luminosity"].reshape(12, 16)
    assert units.allclose(light.mean(axis=0), cloud.spectrum["luminosity"])
    assert units.allclose(light[3], cloud.angle_bin("1 rad", -20)["luminosity"])
    # Shifted light near the cloud's own direction is hardly shifted; opposite it, most.
    shift = [
        np.average(table["wavelength"][3:16].value, weights=each["luminosity"][3:].value)
        for each in (cloud.angle_bin(50, 70), cloud.angle_bin(130, 250))
    ]
    assert shift[0] < 5008 < 5020 < shift[1]


def test_telescope_keys_give_files_and_measurements(supernova, tmp_path, caplog):
    result, folder = supernova
    keys = Telescope(
        resolving_power=300,
        continuum=[(5300, 5600), (7400, 8000)],
        equivalent_widths=[(6100, 6480)],
        line=6564.6,
        observed=folder / "spectrum.ecsv",
    )
    seen = changed(result, recording=recording(result, telescope=keys))
    seen.write(tmp_path)
    (entry,) = seen.measurements()["telescope"]
    by_hand = result.observe().broadened(300).normalised(keys.continuum)
    width, error = by_hand.equivalent_width(6100, 6480)
    assert entry["equivalent_widths"][0]["width"] == pytest.approx(width.value)
    assert width > 10 * error
    assert 0 < entry["observed"]["relative_rms"] < 0.1
    table = QTable.read(tmp_path / "telescope.ecsv")
    assert units.allclose(table["velocity"], by_hand.velocity(6564.6))
    assert (tmp_path / "residuals.png").exists()

    moved = replace(keys, observed=tmp_path / "moved.txt")
    assert (
        "telescope"
        not in changed(result, recording=recording(result, telescope=moved)).measurements()
    )
    assert "moved.txt does not exist" in caplog.text


def test_a_sweep_lists_what_varied_and_keeps_going_past_a_failure(supernova, tmp_path):
    result, folder = supernova
    jobs = [
        SweepJob(folder, ["+experiment=x", "seed=1", "star.band=[1, 2]"]),
        SweepJob(tmp_path / "1", ["+experiment=x", "seed=2"], "seed: not\ngood"),
    ]
    text = write_sweep(tmp_path, jobs)
    table = QTable.read(tmp_path / "sweep.ecsv")
    assert table.colnames[:4] == ["job", "seed", "star.band", "packets"]
    assert list(table["status"]) == ["finished", "seed: not good"]
    assert table["escaped"][0].to_value("erg/s") == result.luminosity["escaped"]
    assert np.isnan(table["escaped"][1])
    assert len(text.splitlines()) == 3 and (tmp_path / "sweep.png").exists()
