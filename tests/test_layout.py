"""The package's names: each means one thing, and those that users' files hold still load."""

import ast
from collections import Counter
from importlib import import_module

import pytest

import mcwind_jax
from tests.runs import ROOT, command, run, summary

MODULES = [path for path in (ROOT / "mcwind_jax").rglob("*.py") if path.stem != "__init__"]
# Every `_target_` that the first release's conf/ held, and what its manual imported.
RELEASED = """
atomic.source.Atoms grid.settings.Direct grid.settings.Octree grid.settings.Regular
grid.settings.Subgrid model.analytic.clump_shell.ClumpShell model.analytic.power_law.PowerLaw
model.analytic.winds.BetaWind model.analytic.winds.ClumpedWind model.analytic.winds.RotatingWind
model.file.ModelFile model.star.Star plasma.given.Given plasma.modes.DiluteLTE
plasma.modes.GroundState plasma.modes.LTE plasma.modes.Nebular plasma.nlte.settings.NLTE
results.settings.Image results.settings.Spectrum results.settings.Telescope
runtime.settings.Checkpoint runtime.settings.Output transport.settings.Transport
atomic.export.export_atoms from_tardis.translate.translate
"""


def repeated(names):
    return {name for name, count in Counter(names).items() if count > 1}


def test_no_two_modules_share_a_name():
    """Each package keeps its config keys in a settings.py."""
    assert repeated(path.stem for path in MODULES) == {"settings"}


def test_no_two_classes_share_a_name():
    statements = [node for path in MODULES for node in ast.parse(path.read_bytes()).body]
    assert not repeated(node.name for node in statements if isinstance(node, ast.ClassDef))


@pytest.mark.parametrize("target", RELEASED.split())
def test_a_released_path_gives_the_public_object(target):
    module, _, name = target.rpartition(".")
    assert getattr(import_module(f"mcwind_jax.{module}"), name) is getattr(mcwind_jax, name)


def test_a_users_config_with_released_targets_is_followed(tmp_path, capsys):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text(
        "# @package _global_\n"
        "defaults: [{override /model: beta_wind}]\n"
        "star: {_target_: mcwind_jax.model.star.Star, temperature: 31000}\n"
        "telescope: {_target_: mcwind_jax.results.settings.Telescope}\n"
        "spectrum: {_target_: mcwind_jax.results.settings.Spectrum}\n"
    )
    quiet = ["packets=0", "output.plots=false", f"output.dir={tmp_path / 'look'}"]
    run("+experiment=mine", *quiet, "--config-dir", tmp_path)
    assert summary(tmp_path / "look")["model"]["dimension"] == 1
    assert "Star: 31000 K" in capsys.readouterr().out


def test_a_plasmas_settings_do_not_wait_for_jax():
    script = "import sys, mcwind_jax; mcwind_jax.LTE(); print('jax' in sys.modules)"
    assert command(program=["-c", script])[0] == "False\n"
