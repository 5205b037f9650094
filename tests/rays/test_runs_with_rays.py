"""Rays as a user runs them: their outputs, their refusals, and any ranks and restarts."""

import numpy as np
import pytest
from astropy.table import Table

from mcwind_jax.cli.main import main
from mcwind_jax.snapshot import load_snapshot
from tests.runs import assert_same_run, command, run, summary

# NLTE, continua, electrons and a known line, with an observer and a cube.
WIND = [
    *("+experiment=o_star_halpha", "model.shells=8", "model.abundances={H:1}", "atomic.max_n=4"),
    *("iterations=2", "iteration_packets=2e4", "spectrum.bins=43", "output.plots=false"),
    *("observers=[{inclination:60,azimuth:0}]", "image.pixels=8", "image.bins=43"),
]
RAYS = [*WIND, "spectrum.method=rays", "spectrum.source_packets=32000", "spectrum.rays=512"]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rays")
    run(*RAYS, "threads=1", "output.plots=true", f"output.dir={folder}")
    return folder


def test_rays_fill_the_tables_of_packets_and_say_what_is_of_the_source_pass(reference):
    names = {path.name for path in reference.iterdir()}
    assert {
        "observer_0.ecsv",
        "image_0.fits",
        "image_0.png",
        "origins.png",
        "telescope.png",
    } <= names
    table = Table.read(reference / "spectrum.ecsv")
    assert table.meta == {"packets": 32000, "method": "rays", "rays": 512}
    assert "source pass" in table["packets"].description
    assert "source pass" in Table.read(reference / "origins.ecsv").meta["light"]
    assert summary(reference)["method"] == "rays" and summary(reference)["packets"] == 32000


def test_they_agree_with_packets(reference, tmp_path):
    run(*WIND, "packets=3e5", f"output.dir={tmp_path}")
    rays, packets = (Table.read(folder / "observer_0.ecsv") for folder in (reference, tmp_path))
    noise = np.hypot(rays["luminosity_error"], packets["luminosity_error"])
    misfit = (rays["luminosity"] - packets["luminosity"]) / noise
    assert np.mean(misfit**2) < 2 and abs(misfit.mean()) < 0.7
    assert rays["luminosity"].max() > 1.1 * rays["luminosity"][0]


def test_ranks_give_the_same(reference, tmp_path):
    command(*RAYS, f"output.dir={tmp_path}", ranks=3)
    assert_same_run(tmp_path, reference)


def test_a_run_that_is_stopped_again_and_again_ends_the_same(reference, tmp_path, capsys):
    at_once, batches = "checkpoint.wall_time=0.001", []
    run(*RAYS, "threads=2", at_once, f"output.dir={tmp_path}")
    while not (snapshot := load_snapshot(tmp_path)).finished:
        batches += [] if snapshot.iterating else [snapshot.samples]
        run(f"restart={tmp_path}", "threads=5", at_once)
    assert len(set(batches)) > 2
    assert_same_run(tmp_path, reference)
    assert main([f"restart={tmp_path}", "packets=1e9"]) == 1
    assert "cannot be extended" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("key", "named"),
    [
        ("transport.polarisation=true", "transport.polarisation"),
        ("spectrum.inclinations=2000", "spectrum.inclinations"),
        ("image.min=6000", "spectrum.min"),
        ("spectrum.source_packets=0", "spectrum.source_packets"),
        ("spectrum.method=ray", "packets, rays"),
    ],
)
def test_what_rays_cannot_do_is_refused_by_name(tmp_path, capsys, key, named):
    assert main([*RAYS, key, f"output.dir={tmp_path}"]) == 1
    assert named in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (RAYS, "do not use the key packets"),
        ([*WIND, "spectrum.rays=9"], "spectrum.rays does nothing"),
    ],
)
def test_a_key_of_the_other_method_gets_a_warning(tmp_path, capsys, keys, warning):
    run(*keys, "packets=5", "checkpoint.wall_time=0.001", f"output.dir={tmp_path}")
    assert warning in "".join(capsys.readouterr())
