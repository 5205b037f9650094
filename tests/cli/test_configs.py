"""The shipped config files: complete, documented, and every one runs."""

import dataclasses

import numpy as np
import pytest
import yaml

from mcwind_jax.cli.reference import reference
from mcwind_jax.cli.schema import CONF, SECTIONS, TOP_LEVEL_KEYS, groups, option_config
from mcwind_jax.cli.sections import build_section, keys_of
from mcwind_jax.results.result import Result
from mcwind_jax.runtime.settings import Counts, Resources
from mcwind_jax.simulation import Simulation
from tests.runs import ROOT, SUPERNOVA, run, summary

CONFIG = yaml.safe_load((CONF / "config.yaml").read_text())
OPTIONS = [(group, option) for group, options in groups().items() for option in options]
# Each compiles a large kernel of its own. By default, test_docs.py builds their settings.
SLOW = {
    "clumped_wind",
    "double_clump",
    "hot_wind",
    "nlte",
    "o_star_halpha",
    "o_star_wind",
    "rotating_wind",
    "subgrid",
}
TARDIS = """\
tardis_config_version: v1.0
supernova: {luminosity_requested: 9.44 log_lsun, time_explosion: 13 day}
atom_data: absent.h5
model:
  structure:
    type: specific
    velocity: {start: 5000 km/s, stop: 30000 km/s, num: 20}
    density: {type: power_law, time_0: 13 day, rho_0: 1e-13 g/cm^3, v_0: 5000 km/s, exponent: -2}
  abundances: {type: uniform, H: 0.89, He: 0.11}
plasma:
  ionization: lte
  excitation: lte
  radiative_rates_type: dilute-blackbody
  line_interaction_type: scatter
  disable_electron_scattering: true
montecarlo: {seed: 13, no_of_packets: 2000, iterations: 1}
spectrum: {start: 500 angstrom, stop: 20000 angstrom, num: 1000}
"""


def test_the_config_reference_is_current():
    remedy = "Run: python -m mcwind_jax.cli.reference > docs/configuration.md"
    assert (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8") == reference(), remedy


def test_the_top_level_keys_are_the_arguments_of_simulation():
    arguments = {field.name for field in dataclasses.fields(Simulation)} - {"overrides"}
    assert arguments == set(TOP_LEVEL_KEYS) - {"restart", "tardis"}
    for cls in (Counts, Resources):
        assert cls(**{key: CONFIG[key] for key in keys_of(cls) if key not in SECTIONS}) == cls()


@pytest.mark.parametrize("section", [name for name in SECTIONS if name in CONFIG])
def test_a_section_lists_every_key_with_its_default(section):
    settings = build_section(section, CONFIG[section])
    assert set(CONFIG[section]) == {"_target_", *keys_of(settings)}
    assert settings == type(settings)()


@pytest.mark.parametrize(("group", "option"), [one for one in OPTIONS if one[0] != "experiment"])
def test_an_option_lists_every_key(group, option):
    values = option_config(group, option)
    settings = build_section(group, values | ({"path": "F"} if "path" in values else {}))
    assert set(values) == {"_target_", *keys_of(settings)}
    if option == "default":
        assert build_section(group, values) == type(settings)()


def needed_with(group, option, folder):
    """What a choice cannot run without, on top of the supernova or of its namesake experiment."""
    if (group, option) == ("experiment", "from_tardis"):
        (folder / "tardis.yml").write_text(TARDIS)
        return [f"tardis.config={folder / 'tardis.yml'}", "atomic.path=null", "atomic.max_n=5"]
    if group == "experiment":
        return []
    if (group, option) == ("model", "file"):
        export = f"output.export_model={folder / 'model.ecsv'}"
        run(*SUPERNOVA, "packets=0", export, f"output.dir={folder / 'look'}")
        return [*SUPERNOVA, f"model.path={folder / 'model.ecsv'}"]
    if (group, option) == ("plasma", "given"):
        run(*SUPERNOVA, "packets=100", f"output.dir={folder / 'earlier'}")
        return [*SUPERNOVA, f"plasma.path={folder / 'earlier'}"]
    if (group, option) == ("plasma", "ground_state"):
        return [*SUPERNOVA, "plasma.ions={H_I:1e-6}"]
    if (group, option) == ("plasma", "o_star_ions"):
        return ["+experiment=beta_wind", "output.plots=false"]
    if group == "model" and option in groups()["experiment"]:
        return [f"+experiment={option}", "output.plots=false"]
    return SUPERNOVA


@pytest.mark.parametrize(
    ("group", "option"),
    [
        pytest.param(*one, marks=[pytest.mark.validation] * (one[1] in SLOW))
        for one in OPTIONS
        if one[1] != "fit_n_v"
    ],
)
def test_every_choice_runs_with_100_packets(tmp_path, group, option):
    folder = tmp_path / "run"
    choice = f"+experiment={option}" if group == "experiment" else f"{group}={option}"
    iterates = option in ("nlte", "o_star_halpha")
    small = ["iterations=1", "iteration_packets=100"] if iterates else []
    needed = needed_with(group, option, tmp_path)
    run(*needed, choice, "packets=100", *small, f"output.dir={folder}")
    launched, *sinks = summary(folder)["luminosity"].values()
    assert summary(folder)["packets"] == 100 and sum(sinks) == pytest.approx(launched, rel=1e-9)
    assert np.isfinite(Result.load(folder).spectrum["luminosity"]).all()
    assert (folder / "spectrum.png").exists() == (group == "experiment")
    # Every kind of model, flow, grid and plasma must come back from the store, and go on.
    run(f"restart={folder}", "packets=200", "output.plots=false")
    assert summary(folder)["packets"] == 200
