"""NLTE metals against CMFGEN's O star."""

import numpy as np
import pytest

from mcwind_jax import Atoms
from mcwind_jax.results.result import Result
from tests.plasma.nlte.winds import ion_fraction
from tests.runs import run, summary
from tests.validation import cmfgen

pytestmark = pytest.mark.validation

EXPERIMENT = ["+experiment=o_star_uv", "output.plots=false", "telescope.observed=null"]
WHOLE = "atomic.max_levels=null"
ULTRAVIOLET = ["P V", "N V", "Si IV", "C IV", "He II 1640", "N IV"]
TOLERANCES = {"H_I": 0.2, "He_II": 0.2} | dict.fromkeys(
    ["C_IV", "N_V", "O_V", "Si_IV", "P_V", "S_VI"], 0.3
)


def solved(folder, *keys):
    """The errors of the ions, after the default iterations."""
    run(
        *EXPERIMENT,
        "iteration_packets=null",
        "transport.line_profile=sobolev",
        "packets=1e3",
        f"output.dir={folder}",
        *keys,
    )
    snapshot = Result.load(folder).snapshot
    assert snapshot.progress.converged
    errors = cmfgen.log_fraction_errors(snapshot.state, snapshot.atoms)
    print(f"{snapshot.progress.done} iterations")
    for name, (error, fraction) in errors.items():
        major = error[fraction > 0.5]
        over_half = f"; over 50%: {np.abs(major).max():.2f}" if len(major) else ""
        print(f"{name}: {error.min():+.2f} to {error.max():+.2f} dex{over_half}")
    return errors


def light_of(folder, source, *keys):
    """Bin edges, and the luminosity up to each, from the populations of the run in `source`."""
    run(*EXPERIMENT, f"plasma.start_from={source}", "iterations=0", f"output.dir={folder}", *keys)
    result = Result.load(folder)
    edges = result.snapshot.recording.spectrum.edges()
    return edges, np.append(0, np.cumsum(result.columns()["luminosity"]))


def compared(line, reference, edges, summed):
    continuum = cmfgen.integral(reference, "continuum")
    ours = cmfgen.measures(line, edges, summed, continuum)
    theirs = cmfgen.measures(line, *cmfgen.integral(reference, "L_lambda"), continuum)
    print(line, *(f"{key} {ours[key]:.2f} ({theirs[key]:.2f})" for key in ours))
    return ours, theirs


def test_with_its_atoms_the_ions_and_lines_are_cmfgens(tmp_path):
    wind = tmp_path / "wind"
    for name, (error, fraction) in solved(wind).items():
        assert np.abs(error).max() < TOLERANCES.get(name, np.inf), name
        assert np.abs(error[fraction > 0.5]).max(initial=0) < 0.15, name

    found = {}
    for reference, turbulence in [
        ("spectrum", "50km/s"),
        ("spectrum_turbulent", "[50km/s,225km/s]"),
    ]:
        keys = ["packets=3e6", "spectrum.bins=6500", f"model.turbulence={turbulence}"]
        light = light_of(tmp_path / reference, wind, *keys)
        for line in ULTRAVIOLET:
            found[line, reference] = compared(line, f"{reference}.csv.xz", *light)
    for line in ["He II 4687", "Hα"]:
        centre = cmfgen.LINES[line][0]
        span = [f"spectrum.min={centre * 0.984}", f"spectrum.max={centre * 1.016}"]
        # Doppler lines would need minutes for a peak to 0.01, and 50 km/s is half a bin.
        keys = ["packets=8e6", "transport.line_profile=sobolev", *span]
        edges, summed = light_of(tmp_path / line[:2], wind, *keys)
        # The photosphere's table is 3% too bright in the optical, so each spectrum is scaled by
        # its own light beside the line.
        ends = edges[[0, len(edges) // 6, -len(edges) // 6, -1]]
        beside = [
            np.diff(np.interp(ends, *one))[::2].sum()
            for one in [(edges, summed), cmfgen.integral("spectrum.csv.xz", "L_lambda")]
        ]
        ours, theirs = compared(line, "spectrum.csv.xz", edges, summed * beside[1] / beside[0])
        assert ours["width"] == pytest.approx(theirs["width"], rel=0.25)
        assert ours["peak"] == pytest.approx(theirs["peak"], abs=0.05)
    for (line, _), (ours, theirs) in found.items():
        assert ours["absorption"] == pytest.approx(theirs["absorption"], rel=0.15), line
        assert ours["peak"] == pytest.approx(theirs["peak"], abs=0.15), line
        assert ours["minimum"] == pytest.approx(theirs["minimum"], abs=0.15), line
        assert line != "C IV" or ours["edge"] == pytest.approx(theirs["edge"], abs=50)


def test_whole_atoms_recombine_more_than_cmfgens(tmp_path):
    """So they miss its tolerances for most ions; docs/metals.md has the figures."""
    errors = solved(tmp_path / "wind", WHOLE)
    light = light_of(
        tmp_path / "light", tmp_path / "wind", WHOLE, "packets=2e6", "spectrum.bins=6500"
    )
    found = {line: compared(line, "spectrum_turbulent.csv.xz", *light) for line in ULTRAVIOLET}

    for name in ["H_I", "P_V"]:
        assert np.abs(errors[name][0]).max() < TOLERANCES[name]
    assert -0.8 < errors["N_V"][0].mean() < -0.3
    for line in set(ULTRAVIOLET) - {"Si IV"}:
        ours, theirs = found[line]
        assert ours["absorption"] == pytest.approx(theirs["absorption"], rel=0.15), line


def rate_errors(**keys):
    atoms = Atoms(metals="full", **keys).load(cmfgen.ELEMENTS)
    rows, levels = cmfgen.in_its_field(atoms)
    speed = cmfgen.table("ion_fractions.csv")["v"][rows]
    errors = cmfgen.log_ratio_errors(atoms, rows, levels)
    errors = {name: error[(speed > 100) & (speed < 1700)] for name, error in errors.items()}
    errors = {name: error[np.isfinite(error)] for name, error in errors.items()}
    print(
        keys, *(f"{name} {e.min():+.2f} to {e.max():+.2f};" for name, e in errors.items() if len(e))
    )
    return {name: error for name, error in errors.items() if len(error)}


def test_in_cmfgens_own_field_the_rates_give_its_ions():
    small, whole = rate_errors(max_levels=cmfgen.ITS_ATOMS), rate_errors()
    # CMFGEN's cross-sections of P IV are, in its own words, very crude.
    assert np.abs(small.pop("P_V")).max() < 0.6
    assert len(small) >= 12
    for name, error in small.items():
        assert np.abs(error).max() < 0.2, name
    # So the higher levels, and nothing else, make N V low and S IV high.
    assert whole["N_V"].max() < -0.25
    assert whole["S_V"].max() < -0.7


def test_trimming_moves_no_diagnostic_line_by_two_percent(tmp_path):
    """A line's depth follows its lower level. In one field that is compared without any noise."""
    depths = []
    for keys in [{"trim_metals": False}, {}]:
        left_out = [] if keys else ["C_II", "N_II", "O_II", "Si_II", "S_II", "S_III"]
        atoms = Atoms(metals="full", **keys).load(cmfgen.ELEMENTS, left_out=left_out)
        rows, levels = cmfgen.in_its_field(atoms)
        speed = cmfgen.table("ion_fractions.csv")["v"][rows]
        wanted = [
            1117.977,
            1175.711,
            1238.821,
            1343.514,
            1371.296,
            1393.76,
            1501.76,
            1548.204,
            1718.55,
            933.378,
            1062.664,
        ]
        lines = np.abs(atoms.line_wavelength[:, None] - wanted).argmin(axis=0)
        depths.append(levels[(speed > 100) & (speed < 2000)][:, atoms.lines.lower[lines]])
    change = np.abs(depths[1] / depths[0] - 1).max(axis=0)
    print(*(f"{line:.0f} {share:.1%};" for line, share in zip(wanted, change, strict=True)))
    assert change.max() < 0.02


def test_metals_converge_behind_a_thick_helium_edge_in_thermal_balance(tmp_path):
    keys = ["plasma=nlte", "plasma.thermal_balance=true", "model.abundances=solar", "packets=1e4"]
    keys += ["iteration_packets=3e5", "output.plots=false", f"output.dir={tmp_path}"]
    run("+experiment=hot_wind", *keys)
    snapshot = Result.load(tmp_path).snapshot
    assert snapshot.progress.converged
    assert ion_fraction(snapshot.state, snapshot.atoms, "He_II")[-1] > 0.5


def test_a_clumped_wind_converges_with_all_eight_elements(tmp_path):
    cells = ["model.shells=8", "model.latitudes=8", "model.longitudes=8"]
    keys = ["plasma=nlte", "model=clumped_wind", "packets=1e4", "output.plots=false"]
    run("+experiment=hot_wind", *keys, *cells, f"output.dir={tmp_path}")
    iterations = summary(tmp_path)["iterations"]
    assert iterations["converged"]
    assert iterations["nlte_elements"] == cmfgen.ELEMENTS
