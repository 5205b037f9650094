"""CPU time to a given accuracy, beside the first release in the same run.

Each process has one thread and its kernels cached. Two seeds run side by side, for either code.
"""

import compileall
import subprocess
import tarfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from benchmarks.running import Bench, Measured
from benchmarks.speed import CASES, PAPER, packet_rate, wind_h
from benchmarks.waiting import CLUMPED_NLTE
from mcwind_jax.snapshot import load_snapshot

RELEASE = "d51b437"
ROOT = Path(__file__).parents[2]
Row = dict[str, Any]


def _checked_out(bench: Bench) -> Bench:
    archive, folder = bench.scratch / "release.tar", bench.scratch / "release"
    subprocess.run(["git", "-C", ROOT, "archive", f"--output={archive}", RELEASE], check=True)
    with tarfile.open(archive) as packed:
        packed.extractall(folder, filter="data")
    for code in (folder, ROOT):
        compileall.compile_dir(code / "mcwind_jax", quiet=1)
    return replace(bench, code=folder)


def _seeds(bench: Bench, *keys: str) -> list[Measured]:
    with ThreadPoolExecutor(2) as pool:
        return list(
            pool.map(lambda n: bench.run(*keys, "threads=1", f"seed={n}", cores=[n]), (0, 1))
        )


def _warm(old: Bench, old_keys: list[str], new: Bench, new_keys: list[str]) -> None:
    """Fills both caches."""
    with ThreadPoolExecutor(2) as pool:
        runs = [(old, old_keys, 0), (new, new_keys, 1)]
        list(pool.map(lambda run: run[0].run(*run[1], "threads=1", cores=[run[2]]), runs))


def _cpu(runs: list[Measured]) -> float:
    return float(np.mean([run.cpu_seconds for run in runs]))


def _noise(runs: list[Measured], name: str) -> tuple[float, float]:
    """The claimed error of the worst five bins in a row over the continuum, and the rms of the
    seeds' difference over what the errors claim.
    """
    first, second = (Table.read(run.folder / name) for run in runs)
    light = np.array(first["luminosity"])
    continuum = np.linspace(light[:5].mean(), light[-5:].mean(), len(light))
    variance = (first["luminosity_error"].data ** 2 + second["luminosity_error"].data ** 2) / 2
    worst = np.convolve(variance / continuum**2, np.full(5, 0.2), "valid").max()
    squares = (light - second["luminosity"].data) ** 2 / 2
    return float(np.sqrt(worst)), float(np.sqrt(squares.sum() / variance.sum()))


def _spectrum(old: Bench, new: Bench, keys: list[str], name: str, accuracy: float) -> Row:
    """The release runs 4×10⁶ packets, and its last pass is scaled to the accuracy. So is the
    rays' pass, if it falls short.
    """
    rays = [*keys, "spectrum.method=rays"]
    _warm(old, [*keys, "packets=1e3"], new, rays)
    fixed, packets = _cpu(_seeds(old, *keys, "packets=1e3")), _seeds(old, *keys, "packets=4e6")
    needed = (_noise(packets, name)[0] / accuracy) ** 2
    before = fixed + (_cpu(packets) - fixed) * needed
    runs = _seeds(new, *rays)
    noise, scatter = _noise(runs, name)
    tracing = np.mean([run.summary["seconds"]["transport_cpu"] for run in runs])
    now = _cpu(runs) + tracing * max((noise / accuracy) ** 2 - 1, 0)
    return {
        "released s": before,
        "its packets": 4e6 * needed,
        "now s": now,
        "noise %": 100 * noise,
        "scatter/error": scatter,
        "ratio": before / now,
    }


def halpha(old: Bench, new: Bench) -> Row:
    return _spectrum(old, new, ["+experiment=o_star_halpha", *wind_h(new)], "spectrum.ecsv", 0.01)


def c_iv(old: Bench, new: Bench) -> Row:
    keys = ["+experiment=clumped_wind", "spectrum.min=1530", "spectrum.max=1570"]
    keys += ["spectrum.bins=80", "spectrum.focus=true", "observers=[{inclination:60,azimuth:0}]"]
    return _spectrum(old, new, keys, "observer_0.ecsv", 0.005)


def nlte_3d(old: Bench, new: Bench) -> Row:
    """The scatter is that of ln n between the seeds, over all levels and cells."""
    keys, row = [*CLUMPED_NLTE, "packets=1e3"], {}
    _warm(old, [*keys, "iterations=1", "iteration_packets=1e4"], new, [*keys, "iterations=2"])
    for name, bench in (("released", old), ("now", new)):
        runs = _seeds(bench, *keys)
        assert all(run.summary["iterations"]["converged"] for run in runs)
        first, second = (load_snapshot(run.folder).state.level_density for run in runs)
        apart = np.abs(np.log(first / second)) / np.sqrt(2)
        row |= {
            f"{name} s": _cpu(runs),
            f"{name} GB": max(run.gigabytes for run in runs),
            f"{name} median %": 100 * np.median(apart),
            f"{name} rms %": 100 * np.sqrt(np.mean(apart**2)),
        }
    return row | {"ratio": row["released s"] / row["now s"]}


def _kernel(old: Bench, new: Bench, name: str) -> Row:
    (case,) = (case for case in CASES if case.name == name)
    keys = [*case.keys(new), "output.plots=false"]
    before, now = (
        np.mean([packet_rate(run, bench.device, False) for run in _seeds(bench, *keys)])
        for bench in (old, new)
    )
    return {"released packets/s": before, "now packets/s": now, "ratio": now / before}


def second_run(old: Bench, new: Bench, *keys: str) -> Row:
    """The least of six, taken in turn."""
    keys = (PAPER, "packets=1e5", "threads=1", *keys)
    times = [[bench.run(*keys, cores=[0]).cpu_seconds for bench in (old, new)] for _ in range(6)]
    before, now = np.min(times, axis=0)
    return {"released s": before, "now s": now, "ratio": before / now}


MEASURES = {
    "halpha": halpha,
    "c_iv": c_iv,
    "nlte_3d": nlte_3d,
    "converge": lambda old, new: _kernel(old, new, "converge"),
    "beta_wind": lambda old, new: _kernel(old, new, "beta_wind"),
    "one_observer": lambda old, new: _kernel(old, new, "one_observer"),
    "second_run": second_run,
    "second_run_without_plots": lambda old, new: second_run(old, new, "output.plots=false"),
}


def released(bench: Bench, names: list[str]) -> Iterator[Row]:
    old = _checked_out(bench)
    for name, measure in MEASURES.items():
        if name in names or not names:
            yield {"case": name} | measure(old, bench)
