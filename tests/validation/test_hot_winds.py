"""NLTE winds against Sirocco, against closed forms, and against themselves in other settings."""

import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mcwind_jax.driver.preparation import with_star
from mcwind_jax.model.analytic.winds import BetaWind, ClumpedWind
from mcwind_jax.model.file import ModelFile
from mcwind_jax.model.flows import radial_flow
from mcwind_jax.plasma.nlte import equations, solver
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.rates.atomic_tables import atomic_tables
from mcwind_jax.results.result import Result
from mcwind_jax.star.settings import Star
from tests.plasma.nlte.winds import (
    WITH_HELIUM,
    Loop,
    builtin,
    cloud,
    ion_fraction,
    ionised_radius,
    stromgren_radius,
    wind,
    wind_speed,
)
from tests.runs import REFERENCE, run, summary
from tests.validation import cmfgen
from tests.validation.sirocco import HALPHA, WAVELENGTH, equivalent_width, normalised, table

pytestmark = pytest.mark.validation

# Sirocco transforms exactly and scatters off electrons as a dipole.
AS_SIROCCO = ["transport.relativity=full", "transport.polarisation=true"]
# Its rates lack stimulated recombination, which counts where the dilution is over 0.1.
BRIGHT = slice(0, 5)
# Leaving it out here takes a tenth from the core of Hα, and puts that below Sirocco's.
_BY_THE_RATES = 0.05


def halpha_run(folder, case, *keys):
    model = ["model=file", f"model.path={case / 'model.csv'}"]
    quiet = ["output.plots=false", "threads=1", f"output.dir={folder}"]
    run("+experiment=o_star_halpha", *model, *keys, *quiet)
    return Result.load(folder).snapshot


def misfits(state, case):
    """Our values over Sirocco's, less 1; and the same after allowing twice its own noise."""
    theirs, errors = table(case / "cells.csv"), table(case / "cells_error.csv")
    nuclei = state.ion_density.sum(axis=1)
    ours = {name: getattr(state, name) for name in ("t_rad", "dilution", "temperature")}
    ours["H_I"] = state.ion_density[:, 0] / nuclei
    ours |= {f"H_I_n{n}": state.level_density[:, n - 1] / nuclei for n in (1, 2, 3)}
    beyond_noise = {}
    for name, values in ours.items():
        misfit = values / theirs[name] - 1
        print(f"{case.name} {name}: {misfit.min():+.1%} to {misfit.max():+.1%}")
        beyond_noise[name] = np.abs(misfit) - 2 * errors[name] / theirs[name]
    return beyond_noise


@pytest.mark.parametrize("name", ["wind_h", "wind_h_thermal"])
def test_the_wind_is_that_of_sirocco(tmp_path, name):
    case = REFERENCE / "sirocco" / name
    thermal = f"plasma.thermal_balance={'thermal' in name}"
    snapshot = halpha_run(tmp_path, case, thermal, "packets=3e6", *AS_SIROCCO)
    theirs, ours = json.loads((case / "case.json").read_text()), summary(tmp_path)
    light, squares, _ = snapshot.tallies["spectrum"].T
    width, _ = equivalent_width(*normalised(light, np.sqrt(squares))[:2])
    escaped = np.mean(ours["iterations"]["history"]["escaped_luminosity"][1:])
    escaped /= snapshot.photosphere.luminosity
    print(f"{name}: {snapshot.progress.done} iterations, {escaped:.4f} escapes, Hα {width:.1f} Å")
    misfit = misfits(snapshot.state, case)

    assert snapshot.progress.converged
    assert escaped == pytest.approx(theirs["escaped_fraction"], rel=0.005)
    # Sirocco's lack of stimulated recombination makes its line weaker; see the next test.
    assert 0 < width - theirs["halpha_equivalent_width"] < 0.25 * width
    for quantity, tolerance in {"t_rad": 0.005, "dilution": 0.01, "temperature": 0.05}.items():
        assert misfit[quantity].max() < tolerance, quantity
    assert misfit["H_I_n1"].max() < 0.1 and misfit["H_I_n3"].max() < 0.35
    assert misfit["H_I"][BRIGHT.stop :].max() < 0.1 and misfit["H_I"][BRIGHT].max() < 0.2
    # Far out, Sirocco's |(n·∇)v| in place of n·∇v·n weakens the star's pumping of Lyman α.
    assert np.sqrt(np.mean(misfit["H_I_n2"] ** 2)) < 0.15 and misfit["H_I_n2"].max() < 0.3


@pytest.mark.parametrize("name", ["wind_h", "wind_h_thermal"])
def test_without_stimulated_recombination_halpha_is_that_of_sirocco(tmp_path, monkeypatch, name):
    drop_stimulated_recombination(monkeypatch)
    case = REFERENCE / "sirocco" / name
    keys = [f"plasma.thermal_balance={'thermal' in name}", "iteration_packets=1e5"]
    snapshot = halpha_run(
        tmp_path, case, *keys, "transport.relativity=full", "spectrum.method=rays"
    )
    batches = snapshot.tallies["batches"][:, 0]
    widths = [equivalent_width(*normalised(light, light)[:2])[0] for light in batches]
    width, error = np.mean(widths), np.std(widths, ddof=1) / np.sqrt(len(widths))
    print(f"{name}: Hα {width:.1f} ± {error:.1f} Å")
    theirs = json.loads((case / "case.json").read_text())
    noise = np.hypot(error, theirs["halpha_equivalent_width_error"])
    assert width == pytest.approx(theirs["halpha_equivalent_width"], abs=3.5 * noise)


def test_thermal_electrons_give_halpha_the_wings_of_sirocco(tmp_path):
    case = REFERENCE / "sirocco/wind_h"
    theirs, offset = table(case / "halpha.csv"), np.abs(WAVELENGTH - HALPHA)
    # The wind itself reaches 49 Å.
    parts = {"core": offset < 10, "wings": (offset > 50) & (offset < 90)}
    agrees = {}
    for thermal in (True, False):
        keys = [*AS_SIROCCO, f"transport.thermal_electrons={thermal}", "packets=1.5e7"]
        light, squares, _ = halpha_run(tmp_path / str(thermal), case, *keys).tallies["spectrum"].T
        profile, error, _ = normalised(light, np.sqrt(squares))
        for name, part in parts.items():
            ours, other = (
                2 * (x[part] - 1).sum() for x in (profile, theirs["flux_over_continuum"])
            )
            # The continuum comes from 80 bins, and its noise is common to the whole part.
            noise = 2 * np.linalg.norm(np.hypot(error, theirs["error"])[part])
            noise *= np.sqrt(1 + part.sum() / 80)
            print(f"thermal {thermal}, {name}: {ours:.2f} against {other:.2f} ± {noise:.2f} Å")
            agrees[thermal, name] = abs(ours - other) < 3 * noise + _BY_THE_RATES * other
    assert agrees[True, "wings"] and agrees[True, "core"]
    # Sirocco's wings are too noisy to rule out coherent scattering; its core does.
    assert not agrees[False, "core"]


def drop_stimulated_recombination(monkeypatch):
    field_in = equations.field_in

    def unstimulated(setting, trial):
        field = field_in(setting, trial)
        return replace(field, stimulated=0 * field.stimulated)

    monkeypatch.setattr(equations, "field_in", unstimulated)
    # A new function, so that it is traced anew and the true solver stays cached.
    solve = solver._solve
    monkeypatch.setattr(solver, "_solve", lambda *arguments: solve(*arguments))


def test_without_stimulated_recombination_the_inner_wind_is_that_of_sirocco(monkeypatch):
    drop_stimulated_recombination(monkeypatch)
    star = Star(temperature=40000, limb_darkening=0.6)
    state = Loop(wind(), builtin("H"), star=star).run(100_000).state
    misfit = misfits(state, REFERENCE / "sirocco/wind_h")
    assert misfit["H_I"].max() < 0.03
    assert max(misfit[level][:10].max() for level in ("H_I_n2", "H_I_n3")) < 0.06


@pytest.mark.parametrize("stimulated", [True, False])
def test_a_hotter_wind_with_helium_is_that_of_sirocco(monkeypatch, stimulated):
    if not stimulated:
        drop_stimulated_recombination(monkeypatch)
    model = wind(temperature=4e4, elements={"H": 0.7204, "He": 0.2796})
    loop = Loop(model, builtin("H", "He"), star=Star(temperature=60000, limb_darkening=0.6))
    state, theirs = loop.run(300_000).state, table(Path(__file__).with_name("sirocco_helium.csv"))
    ours = {name: ion_fraction(state, loop.atoms, name) for name in ("H_I", "He_II")}
    misfit = {name: v / theirs[name] - 1 for name, v in (ours | {"t_rad": state.t_rad}).items()}
    print(*(f"{name} {v.min():+.1%} to {v.max():+.1%};" for name, v in misfit.items()))
    assert np.abs(misfit["t_rad"]).max() < 0.005 and np.abs(misfit["He_II"]).max() < 0.09
    # Stimulated recombination, which Sirocco lacks, only adds atoms, and only near the star.
    added = np.where(np.arange(len(model.density)) < 10, 0.3, 0) * stimulated
    assert (misfit["H_I"] > -0.05).all() and (misfit["H_I"] < 0.1 + added).all()


def test_focus_gives_the_same_profile_twenty_times_sooner(tmp_path):
    """Also: a converged state starts another run, which needs no iteration of its own."""
    case, coarse = REFERENCE / "sirocco/wind_h", "spectrum.bins=10"
    first = halpha_run(tmp_path / "state", case, "iteration_packets=1e5", "packets=1e3", coarse)
    light, variance, per_packet, seconds = {}, {}, {}, {}
    for focus, packets in ((True, 1e6), (False, 4e6)):
        folder = tmp_path / str(focus)
        keys = [f"plasma.start_from={tmp_path / 'state'}", "iterations=0", coarse]
        snapshot = halpha_run(folder, case, *keys, f"spectrum.focus={focus}", f"packets={packets}")
        np.testing.assert_array_equal(snapshot.state.level_density, first.state.level_density)
        sums = snapshot.tallies["spectrum"]
        light[focus], variance[focus] = sums[:, 0] / packets, sums[:, 1] / packets**2
        seconds[focus] = summary(folder)["seconds"]["transport_cpu"] / packets
        per_packet[focus] = variance[focus] * packets
    gain = per_packet[False] / per_packet[True]
    print(f"variance per packet {gain.round()} times lower, CPU seconds per packet {seconds}")
    assert np.mean((light[True] - light[False]) ** 2 / (variance[True] + variance[False])) < 2.5
    # A focused packet takes up to 1.5 times as long.
    assert gain.min() > 30


def test_the_stromgren_radius_is_that_of_case_b():
    """Storey & Hummer's α_B, of which thirty levels lack 3%: that adds 1% to the radius.

    The star is cool, so that it heats the gas about as much as that cools at 10⁴ K. Any more heat
    would come back as ionising light.
    """
    star = Star(temperature=12000, radius=7e11)
    radius = stromgren_radius(star.resolve(cloud(1e19)), 2.585e-13)
    loop = Loop(cloud(1.4 * radius, speed=0.0), builtin("H", max_n=30), star=star)
    progress = loop.run(50_000)
    print(f"Strömgren: {ionised_radius(loop, progress) / radius:.4f} in {progress.done} iterations")
    assert progress.converged
    assert ionised_radius(loop, progress) == pytest.approx(1.01 * radius, rel=0.015)


@pytest.mark.parametrize("mass_loss", [1e-8, 1.4e-4])
def test_one_wind_from_any_start_on_any_shells(mass_loss):
    radii, found = None, []
    for seed, (shells, start) in enumerate([(30, 3000), (30, 1e5), (300, 3000), (300, 1e5)]):
        source = BetaWind(
            shells=shells,
            mass_loss_rate=f"{mass_loss} Msun/yr",
            v_base="100 km/s",
            abundances={"H": 1},
            temperature=start,
        )
        model = source.complete(source.read())
        loop = Loop(model, builtin("H"), NLTE(thermal_balance=True), seed=seed)
        progress = loop.run(50_000)
        assert progress.converged and progress.history["temperature_change"][-2:].max() < 0.03
        radii = model.radii() if radii is None else radii
        columns = (progress.state.temperature, ion_fraction(progress.state, loop.atoms, "H_I"))
        found.append([np.exp(np.interp(radii, model.radii(), np.log(c))) for c in columns])
    temperature, neutral = np.abs(found / np.mean(found, axis=0) - 1).max(axis=(0, 2))
    print(f"{mass_loss:g}: T within {temperature:.1%}, H I within {neutral:.1%}")
    assert temperature < 0.05 and neutral < 0.12


def solved_from_one_pass(model, plasma, packets):
    loop = Loop(model, builtin("H"), plasma)
    return loop.run(packets, most=2).state.level_density[:, :4]


@pytest.mark.parametrize("direction", [1, -1])
def test_binned_light_gives_the_populations_of_the_direct_estimator(direction):
    """In an inflow, light meets a line from the red, and the default leans on the resonances."""
    model = wind()
    edges = model.mesh.edges
    model = replace(model, flow=radial_flow(edges, direction * wind_speed(edges)))
    direct = solved_from_one_pass(model, NLTE(line_estimator="direct"), 600_000)
    choices = {"auto": NLTE()}
    if direction > 0:
        choices["32 bins"] = NLTE(field_bins=32, line_estimator="binned")
    for name, plasma in choices.items():
        ratio = solved_from_one_pass(model, plasma, 200_000) / direct
        # Means over ten shells, since the direct estimator is noisy.
        bias = np.abs(ratio.reshape(3, 10, 4).mean(axis=1) - 1).max(axis=0)
        print(f"direction {direction}, {name}: n = 1 to 4 differ by {bias.round(3)}")
        # In an inflow both sides rest on about 100 resonances per ten outer shells.
        assert bias.max() < (0.08 if direction > 0 else 0.2)


def test_computed_own_light_is_what_the_packets_find_in_a_thick_helium_continuum():
    atoms = builtin("H", "He")
    loop = Loop(wind(elements=WITH_HELIUM), atoms)
    progress = loop.run(100_000)
    assert progress.converged and ion_fraction(progress.state, atoms, "He_II")[-1] > 0.5
    tallies, luminosity = loop.measure(progress, 1_000_000)
    edges = np.asarray(loop.iteration.estimators(progress).field_edges)
    beyond = edges[:-1] >= 1.3158e16 * (1 - 1e-4)
    path, weighted, squared = (tallies["field"][:-1, 1:-1][:, beyond, k] for k in (0, 1, 3))
    frequency = np.where(path > 0, weighted / np.where(path > 0, path, 1), edges[-1])
    table_of = atoms.cross_sections
    ground = atoms.ground_level[atoms.ion_names.index("He_II")]
    edge = table_of.level.tolist().index(ground)
    rows = slice(table_of.start[edge], table_of.start[edge + 1])
    area = np.interp(frequency, table_of.frequency[rows], table_of.cross_section[rows])
    bound = progress.state.level_density[:, ground]
    per_path = luminosity * bound[:, None] * area / (6.62607e-27 * frequency)
    computed = bound * progress.state.radiation.photoionisation[:, edge] * loop.grid.volumes
    counted, variance, computed = (
        values.reshape(3, -1).sum(axis=1)
        for values in (path * per_path, squared * per_path**2, computed)
    )
    ratio, error = counted / computed, np.sqrt(variance) / computed
    print(f"He II photoionisations, counted over computed, by thirds: {ratio} ± {error}")
    # The state itself, from fewer packets, is uncertain by about a tenth. In the outer third both
    # figures rest on a handful of packets, and their ratio goes from 0.2 to 2.6 with the seed.
    assert (np.abs(ratio - 1) < 0.1 + 3 * error)[:2].all() and error[0] < 0.1


def test_a_smooth_wind_in_three_dimensions_is_the_spherical_one():
    keys = {"shells": 16, "mass_loss_rate": "1e-5 Msun/yr", "v_base": "100 km/s"}
    keys |= {"abundances": WITH_HELIUM, "temperature": 30000}
    sources = (BetaWind(**keys), ClumpedWind(**keys, latitudes=6, longitudes=8, clump_mass=0))
    atoms, star, found = builtin("H", "He", max_n=5), Star(temperature=50000), []
    # The second has no more bins than a model of 32³ cells gets.
    for source, plasma in zip(sources, (NLTE(), NLTE(field_bins=122)), strict=True):
        loop = Loop(source.complete(source.read()), atoms, plasma, star)
        started = time.process_time()
        progress = loop.run(200_000)
        print(f"{progress.done} iterations in {time.process_time() - started:.0f} CPU s")
        assert progress.converged
        levels = progress.state.level_density
        columns = [levels[:, 0], levels[:, 1], levels[:, 2], progress.state.ion_density[:, 3]]
        weights = loop.grid.volumes.reshape(16, -1)
        found.append([np.average(c.reshape(16, -1), axis=1, weights=weights) for c in columns])
    misfit = np.abs(np.divide(*found[::-1]) - 1).max(axis=1)
    print(f"3D against 1D, in H n = 1 to 3 and He II: {misfit.round(3)}")
    # Small cells read a line's light from a wider window, which blurs Lyman α with He II 1215 Å.
    assert misfit.max() < 0.1


def test_metals_differ_from_siroccos_only_by_its_ground_level_rates(tmp_path):
    case = REFERENCE / "sirocco/wind_metals_thin"
    keys = ["iteration_packets=1.6e6", "packets=2e6", "spectrum.focus=false", "spectrum.bins=900"]
    keys += ["spectrum.min=900", "spectrum.max=1800", "model.abundances=null"]
    snapshot = halpha_run(tmp_path, case, *keys)
    state, atoms = snapshot.state, snapshot.atoms
    theirs, rates = table(case / "cells.csv"), table(case / "photoionisation.csv")
    assert snapshot.progress.converged
    # Our metals raise He II by a fifth, and it scatters by 2.5% between seeds.
    helium = ion_fraction(state, atoms, "He_II") / theirs["He_II"] - 1
    assert abs(helium.mean()) < 0.2 and np.abs(helium).max() < 0.25

    # Its ground levels' rates, against our total recombination, give its ions.
    continua = atomic_tables(atoms).continua
    recombination = continua.recombination(state.temperature[:, None])
    for name in ["C_IV", "N_IV", "O_IV", "Si_IV", "S_IV", "S_V"]:
        ion = atoms.ion_names.index(name)
        own, above = atoms.levels.ion[continua.level] == ion, atoms.ion_names[ion + 1]
        ground = state.level_density[:, atoms.ground_level[ion + 1]] / state.ion_density[:, ion + 1]
        ratio = rates[name] / (state.electron_density * recombination[:, own].sum(axis=1) * ground)
        np.testing.assert_allclose(ratio, theirs[above] / theirs[name], rtol=0.25, err_msg=name)
        ours = state.radiation.photoionisation[:, own][:, 0] / rates[name]
        print(f"{name}: our ground level's rate is {ours.min():.2f} to {ours.max():.2f} of its")
        # The edges of N IV and O IV are thick, and ours block more.
        assert name in ("N_IV", "O_IV", "S_V") or np.abs(np.log10(ours)).max() < 0.2
    # Far out, where excited levels are empty, the ions themselves agree.
    for name in ["C_IV", "Si_IV", "S_IV", "S_VI"]:
        assert np.abs(np.log10(ion_fraction(state, atoms, name) / theirs[name])[12:]).max() < 0.2

    reference = table(case / "ultraviolet.csv")
    light, wavelength = Result.load(tmp_path).columns()["luminosity"], reference["wavelength_low"]
    assert light.sum() == pytest.approx(reference["luminosity"].sum(), rel=0.02)
    for side in [
        (1536, 1549),
        (1549, 1562),
        (1229, 1241),
        (1241, 1252),
        (1383, 1398),
        (1398, 1413),
    ]:
        bins = (wavelength >= side[0]) & (wavelength < side[1])
        miss = (light - reference["luminosity"])[bins].sum() / reference["star"][bins].sum()
        assert abs(miss) < 0.1


def test_no_seed_leaves_the_thin_start_in_the_mean():
    """At a fifth of CMFGEN's density, helium only just recombines in the outer wind."""
    source = ModelFile(path=cmfgen.FOLDER / "RVTJ", v_min="14km/s")
    model, star = (
        source.complete(source.read()),
        Star(spectrum=cmfgen.FOLDER / "photosphere.csv.xz"),
    )
    model = replace(model, density=model.density / 5, electron_density=None)
    model = with_star(source, source.cut(model), star)[0]
    for seed in (1, 2):
        loop = Loop(model, builtin("H", "He"), star=star, seed=seed)
        progress = loop.run(250_000)
        assert progress.converged
        assert ion_fraction(progress.state, loop.atoms, "He_II")[-1] > 0.9
