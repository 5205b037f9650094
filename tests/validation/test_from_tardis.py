"""TARDIS's own configurations, run by the command line, against what TARDIS made of them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from astropy.table import Table

from mcwind_jax.results.result import Result

pytestmark = pytest.mark.validation

# With fewer packets in a bin, its error is itself too uncertain for χ².
LEAST_PACKETS = 25


def run(folder, *keys):
    command = [sys.executable, "-m", "mcwind_jax", *keys, f"output.dir={folder}", "threads=1"]
    finished = subprocess.run(
        command, capture_output=True, text=True, cwd=Path(__file__).parents[2]
    )
    assert finished.returncode == 0, finished.stderr
    return Table.read(folder / "spectrum.ecsv")


def run_case(folder, case, *keys):
    return run(folder, "+experiment=from_tardis", f"tardis.config={case}/tardis.yml", *keys)


def chi2_per_bin(ours, case):
    theirs = Table.read(case / "spectrum.csv")
    np.testing.assert_allclose(ours["wavelength_low"], theirs["wavelength_low"], rtol=1e-6)
    used = np.minimum(ours["packets"], theirs["packets"]) >= LEAST_PACKETS
    assert used.sum() > 500
    error = np.hypot(ours["luminosity_error"].data, theirs["luminosity_error"].data)[used]
    chi2 = np.mean(((ours["luminosity"].data - theirs["luminosity"].data)[used] / error) ** 2)
    print(f"{case.name}: χ²/n = {chi2:.2f} (n = {used.sum()})")
    return chi2


@pytest.mark.parametrize(
    ("name", "packets"),
    [
        ("paper_scatter", 1e7),
        ("paper_downbranch", 1e7),
        ("paper_macroatom", 1e7),
        ("paper_macroatom_es", 5e6),
        ("many_lines", 2e6),
    ],
)
def test_the_spectrum_is_that_of_tardis(shared, tmp_path, name, packets):
    case = shared / "reference/tardis" / name
    assert chi2_per_bin(run_case(tmp_path, case, f"packets={packets:.0f}"), case) <= 1.5


def test_the_comparison_notices_another_line_mode(shared, tmp_path):
    case = shared / "reference/tardis/paper_macroatom"
    ours = run_case(tmp_path, case, "packets=2e6", "transport.line_mode=scatter")
    assert chi2_per_bin(ours, case) > 1.5


def test_the_iterations_reach_the_state_of_tardis(shared, tmp_path):
    case = shared / "reference/tardis/converge"
    chi2_per_bin(run_case(tmp_path, case), case)
    ours, theirs = Table.read(tmp_path / "plasma.ecsv"), Table.read(case / "model.csv")
    star = Result.load(tmp_path).snapshot.photosphere.temperature
    their_star = json.loads((case / "case.json").read_text())["star_temperature"]
    t_rad, dilution = (
        np.abs(ours[n].data / theirs[n].data - 1).max() for n in ("t_rad", "dilution")
    )
    print(f"converge: star {star / their_star - 1:.2%}, T_rad {t_rad:.2%}, W {dilution:.2%}")
    assert star == pytest.approx(their_star, rel=0.01)
    assert t_rad < 0.02 and dilution < 0.05


def test_the_requested_luminosity_escapes_in_its_range(shared, tmp_path):
    config = yaml.safe_load((shared / "reference/tardis/paper_macroatom/tardis.yml").read_text())
    config["atom_data"] = str(shared / "reference/tardis/atomic/h_he.h5")
    config["supernova"] |= {
        "luminosity_requested": "2e42 erg/s",
        "luminosity_wavelength_start": "4000 angstrom",
        "luminosity_wavelength_end": "8000 angstrom",
    }
    config["plasma"] |= {"ionization": "nebular", "helium_treatment": "recomb-nlte"}
    config["montecarlo"] |= {"iterations": 8, "no_of_packets": 1e5, "enable_full_relativity": True}
    config["spectrum"] |= {"start": "4000 angstrom", "stop": "8000 angstrom"}
    (tmp_path / "tardis.yml").write_text(yaml.safe_dump(config))
    ours = run_case(tmp_path / "run", tmp_path, "packets=2e5")
    # A quarter of the packets land in the range, so an iteration measures it to 0.6%.
    assert ours["luminosity"].sum() == pytest.approx(2e42, rel=0.03)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("tardis/standart/DDC10.csvy", "model.time=15day"),
        ("artis/classic_1d/model.txt", "model.time=15day model.v_min=9000km/s"),
        (
            "artis/kilonova_2d/model.txt.xz",
            "model.time=2day model.v_min=5e4km/s transport.relativity=full",
        ),
        ("artis/test_3d/model.txt.xz", "model.time=15day model.v_min=9000km/s"),
    ],
)
def test_published_ejecta_give_a_finite_spectrum(shared, tmp_path, name, keys):
    files = {
        "model.path": shared / "samples" / name,
        "atomic.path": shared / "reference/tardis/atomic/many_lines",
    }
    paths = [f"{key}={path}" for key, path in files.items()]
    ours = run(tmp_path, "model=file", *paths, *keys.split(), "star.temperature=1e4", "packets=2e4")
    assert np.isfinite(ours["luminosity"]).all() and ours["packets"].sum() > 1000
