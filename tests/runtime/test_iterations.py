"""A wind with everything on: iterations, observers and images, on any ranks and restarts."""

import pytest

from mcwind_jax.errors import InputError
from mcwind_jax.results.result import Result
from mcwind_jax.snapshot import load_snapshot
from tests.runs import assert_same_run, command, run, summary

# Two cells, so that there are more ranks than cells.
WIND = """\
r_inner[Rsun] r_outer[Rsun] v_inner[km/s] v_outer[km/s] density temperature X_H
19 25 300 900 3e-14 35000 1
25 60 900 2000 3e-15 30000 1
"""


@pytest.fixture(scope="module")
def wind(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wind")
    (folder / "wind.txt").write_text(WIND)
    return [
        f"model.path={folder / 'wind.txt'}",
        "star.temperature=40000",
        "plasma=nlte",
        "atomic.max_n=3",
        "iterations=2",
        "iteration_packets=10007",
        "packets=10007",
        "observers=[{inclination:60,azimuth:0}]",
        "image.pixels=8",
        "spectrum.bins=50",
        "transport.polarisation=true",
        "output.plots=false",
    ]


@pytest.fixture(scope="module")
def reference(wind, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    run(*wind, "threads=1", f"output.dir={folder}")
    assert summary(folder)["iterations"]["done"] == 2
    assert {"observers", "images"} <= load_snapshot(folder).tallies.keys()
    return folder


@pytest.mark.parametrize("ranks", [pytest.param(2, marks=pytest.mark.validation), 3])
def test_ranks_give_the_same_plasma_spectra_and_images(wind, reference, tmp_path, ranks):
    command(*wind, f"output.dir={tmp_path}", ranks=ranks)
    assert_same_run(tmp_path, reference)


def test_a_run_that_is_stopped_again_and_again_ends_the_same(wind, reference, tmp_path):
    at_once = "checkpoint.wall_time=0.001"
    run(*wind, "packets=3001", "threads=2", at_once, f"output.dir={tmp_path}")
    places = []
    while not (snapshot := load_snapshot(tmp_path)).finished:
        places.append((snapshot.progress.done, snapshot.packets))
        run(f"restart={tmp_path}", f"threads={1 + len(places) % 3}", at_once)
    assert places == sorted(set(places)) and {0, 1} <= {done for done, _ in places}
    run(f"restart={tmp_path}", "packets=10007")
    assert_same_run(tmp_path, reference)


def test_an_iterations_packets_are_not_the_spectrums(wind, tmp_path):
    run(*wind, "checkpoint.wall_time=0.001", f"output.dir={tmp_path}")
    result = Result.load(tmp_path)
    assert result.snapshot.iterating and result.snapshot.packets > 0
    assert result.packets == result.summary["packets"] == summary(tmp_path)["packets"] == 0
    assert not (tmp_path / "spectrum.ecsv").exists()
    with pytest.raises(InputError, match="no spectrum yet: it is in plasma iteration 1"):
        _ = result.spectrum


def test_the_summary_says_how_the_populations_were_found(reference):
    assert summary(reference)["populations"] == "NLTE for H; 2 iterations, not converged"
