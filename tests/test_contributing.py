"""The contributor's examples work as new files in a copy of the package, with no other change."""

import shutil

import numpy as np
import pytest
from astropy.table import Table

from tests.manual import Command, blocks, steps
from tests.runs import ROOT, SUPERNOVA, command, run, summary

PAGE = "contributing.md"


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("mcwind_jax", "conf"):
        shutil.copytree(ROOT / name, folder / name)
    for text in blocks(PAGE, "python") + blocks(PAGE, "yaml"):
        with (folder / text.splitlines()[0].removeprefix("# ")).open("x", encoding="utf-8") as new:
            new.write(text)
    (folder / "wind.log").write_text(*blocks(PAGE, "text"))
    return folder


def run_example(checkout, name, *small):
    """`python -m` finds the copy first, since it is in the working folder."""
    commands = [step for step in steps(PAGE) if isinstance(step, Command)]
    (example,) = [one for one in commands if one.has(f"output.dir=outputs/{name}")]
    command(*example.arguments, *small, "output.plots=false", cwd=checkout)
    return checkout / "outputs" / name


def test_a_new_velocity_law_is_the_models(checkout):
    model = summary(run_example(checkout, "bipolar", "packets=0"))["model"]
    # The β-law at 20 radii; no cell is quite at the pole or at the edge.
    equator = 20e5 + 2230e5 * (1 - 1 / 20)
    assert model["v_max"] == pytest.approx(2 * equator, rel=0.01)


@pytest.mark.validation
def test_a_new_velocity_law_absorbs_out_to_its_own_speed_and_resumes(checkout):
    small = ["packets=1e4", "spectrum.min=1520", "spectrum.max=1570", "star.band=[1520,1570]"]
    folder = run_example(checkout, "bipolar", *small, "spectrum.bins=10")
    # 1530 to 1535 Å is 2550 to 3530 km/s from C IV: beyond the β-law, but not beyond the poles.
    light = Table.read(folder / "spectrum.ecsv")
    assert light["luminosity"][2] < light["luminosity"][0] - 4 * light["luminosity_error"][0]
    command(f"restart={folder}", "packets=2e4", cwd=checkout)
    assert summary(folder)["packets"] == 20_000


def test_a_new_plasma_mode_sets_the_ionisation(checkout, tmp_path):
    def saha_ratio(folder):
        gas = Table.read(folder / "plasma.ecsv")
        return gas["H_II"] * gas["electron_density"] / gas["H_I"]

    folder = run_example(checkout, "overionised", "packets=1000")
    run(*SUPERNOVA, "packets=1000", f"output.dir={tmp_path}")
    np.testing.assert_allclose(saha_ratio(folder), 3 * saha_ratio(tmp_path), rtol=1e-6)


def test_a_new_format_is_recognised(checkout):
    model = summary(run_example(checkout, "logwind"))["model"]
    assert (model["cells"], model["r_min"], model["r_max"]) == pytest.approx((3, 1e12, 1e13))
