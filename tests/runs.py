"""Start the real command, in this process or in others, and compare what it leaves."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from mcwind_jax.cli.main import main
from mcwind_jax.snapshot import load_snapshot

ROOT = Path(__file__).parent.parent
# Results of other codes, which were computed for this project.
REFERENCE = ROOT / "tests/reference"
# One compiled kernel serves every test that uses this.
SUPERNOVA = ["+experiment=tardis_compare", "grid=direct", "output.plots=false"]
# Even on a fast machine, a run of these outlasts a pause of the test that is to interrupt it.
SECONDS_OF_PACKETS = 40_000_003
# No test waits this long unless something hangs.
PATIENCE = 600


def run(*arguments):
    """In this process, where compiled kernels are kept."""
    assert main([str(argument) for argument in arguments]) == 0


def mpiexec():
    found = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    return found or pytest.skip("there is no mpiexec; install mcwind_jax[mpi]")


@contextmanager
def started(*arguments, ranks=None, program=("-m", "mcwind_jax"), env=None, **options):
    """A real process, which does not outlive the test."""
    launcher = [mpiexec(), "-n", str(ranks)] if ranks else []
    process = subprocess.Popen(
        [*launcher, sys.executable, *program, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | (env or {}),
        text=True,
        start_new_session=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


def ended(process, expect=0):
    """Its standard output and error."""
    output, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode == 0) == (expect == 0), output + errors
    return output, errors


def after(statement):
    """The program, started anew after a statement that changes its process."""
    again = "os.execv(sys.executable, [sys.executable, '-m', 'mcwind_jax', *sys.argv[1:]])"
    return ["-c", f"import ctypes, os, sys; {statement}; {again}"]


def command(*arguments, expect=0, **options):
    with started(*arguments, **options) as process:
        return ended(process, expect)


def wait_for(condition, process, pause=0.01):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert process.poll() is None, "".join(process.communicate())
        assert time.monotonic() < deadline
        time.sleep(pause)
    return found


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def checkpointed_packets(folder):
    """0 until the first checkpoint."""
    with suppress(FileNotFoundError):
        root = json.loads((folder / "run.zarr" / "zarr.json").read_text())
        return root["attributes"]["summary"]["packets"]
    return 0


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_run(folder, reference):
    """The same packets in every bin, and every sum equal to 1e-10."""
    ours, theirs = load_snapshot(folder), load_snapshot(reference)
    assert ours.finished and theirs.finished
    assert ours.packets == theirs.packets == ours.tallies["endings"].sum()
    assert ours.source_luminosity == pytest.approx(theirs.source_luminosity, rel=1e-10)
    np.testing.assert_array_equal(ours.tallies["spectrum"][:, 2], theirs.tallies["spectrum"][:, 2])
    np.testing.assert_allclose(ours.state.ion_density, theirs.state.ion_density, rtol=1e-10)
    assert ours.tallies.keys() == theirs.tallies.keys()
    for name, sums in theirs.tallies.items():
        # Signed sums, such as Stokes Q and work, may cancel to nearly nothing.
        floor = 1e-14 * np.abs(sums).max(initial=0) if (sums < 0).any() else 0
        np.testing.assert_allclose(ours.tallies[name], sums, rtol=1e-10, atol=floor, err_msg=name)
    for table in reference.glob("*.ecsv"):
        assert (folder / table.name).exists()
