"""The Python interface, as a notebook uses it."""

import re
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from astropy import units

import mcwind_jax as mc
from tests.runs import ROOT, SUPERNOVA, assert_same_run, command, run


@pytest.fixture
def supernova():
    return mc.Simulation(
        model=mc.PowerLaw(time=13 * units.day, abundances="paper"),
        star=mc.Star(luminosity=1.059276359303846e43, frame="comoving"),
        atomic=mc.Atoms(max_n=5, resolve_l=True),
        transport=mc.Transport(electron_scattering=False),
        output=mc.Output(plots=False),
        packets=5e3,
    )


def test_every_public_name_loads():
    assert all(getattr(mc, name).__name__ == name for name in mc.__all__)


def test_python_and_the_command_line_make_the_same_run(supernova, tmp_path):
    supernova.run(tmp_path / "python")
    assert mc.Simulation.resume(tmp_path / "python", packets=1e4).packets == 10_000
    run(*SUPERNOVA, "packets=1e4", f"output.dir={tmp_path / 'typed'}")
    assert_same_run(tmp_path / "python", tmp_path / "typed")


def test_a_run_without_a_folder_leaves_no_trace_and_works_in_any_thread(
    supernova, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGINT)
    here = supernova.run()
    model = supernova.model.complete(supernova.model.read())
    ready_made = replace(supernova, model=model, atomic=here.snapshot.atoms)
    with ThreadPoolExecutor() as pool:
        there = pool.submit(ready_made.run).result()
    np.testing.assert_array_equal(here.spectrum["packets"], there.spectrum["packets"])
    assert not list(tmp_path.iterdir()) and signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("key", "value"), [("model", "wind.csv"), ("plasma", "nlte"), ("grid", mc.Octree), ("seed", -1)]
)
def test_a_wrong_argument_is_named(supernova, key, value):
    with pytest.raises(mc.InputError, match=key):
        replace(supernova, **{key: value})


def test_lost_packets_are_reported(supernova, caplog):
    limited = replace(supernova.transport, max_interactions=1)
    result = replace(supernova, transport=limited).run()
    assert result.luminosity["lost"] > 0 and "transport.max_interactions" in caplog.text


@pytest.mark.validation
def test_the_examples_of_the_manual_run_without_hydra(tmp_path):
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    code += "\nimport sys; assert 'hydra' not in sys.modules"
    command(program=["-c", re.sub(r"packets=1e(\d)", r"packets=100 * \1", code)], cwd=tmp_path)
    assert mc.Result.load(tmp_path / "outputs" / "supernova").packets == 700
