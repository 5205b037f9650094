"""What a user waits for: whole processes, more cores, and larger jobs."""

import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.inputs import ejecta_cube, tardis_star, thinned_atoms, wind_cube
from benchmarks.running import REFERENCE, Bench, Measured
from benchmarks.speed import CASES, PAPER

Rows = Iterator[dict[str, Any]]
CLUMPED_NLTE = [
    *("+experiment=hot_wind", "plasma=nlte", "model=clumped_wind", "model.temperature=30000"),
    *("model.shells=24", "model.latitudes=16", "model.longitudes=24", "model.v_base=100km/s"),
    *("model.mass_loss_rate=1e-5Msun/yr", "model.abundances={H:0.72,He:0.28}"),
]


def _row(case: str, run: Measured, **more: Any) -> dict[str, Any]:
    return {"case": case, **more, "seconds": run.seconds, "GB": run.gigabytes}


def latency(bench: Bench) -> Rows:
    yield _row("--help", bench.run("--help"))
    yield _row("a config error", bench.run(PAPER, "star.temperature=hot", succeeds=False))
    yield _row("tardis_compare, nothing cached", bench.run(PAPER, cached=False))
    bench.run(PAPER, "packets=1e5")
    yield _row("1e5 packets, second run", bench.run(PAPER, "packets=1e5"))


def large(bench: Bench) -> Rows:
    """That wind in NLTE to convergence, on all cores, with nothing cached."""
    for name, side, gas in (
        ("H and He", 64, []),
        ("eight elements", 16, ["model.abundances=solar"]),
    ):
        cells = [f"model.{axis}={side}" for axis in ("shells", "latitudes", "longitudes")]
        run = bench.run(*CLUMPED_NLTE, *cells, *gas, "packets=1e5", cached=False)
        found = run.summary["iterations"]
        yield _row(
            f"{side}³ cells, {name}",
            run,
            iterations=found["done"],
            converged=str(found["converged"]),
        )


def parallel(bench: Bench) -> Rows:
    def rate(run: Measured) -> float:
        return run.summary["packets"] / run.summary["seconds"]["transport"]

    keys = (PAPER, "output.plots=false")
    bench.run(*keys, "packets=1e3")
    with ThreadPoolExecutor(2) as pool:
        apart = pool.map(lambda core: bench.run(*keys, "packets=4e7", cores=[core]), range(2))
        rates = {"two runs side by side": sum(map(rate, apart))}
    rates["two threads"] = rate(bench.run(*keys, "packets=8e7", "threads=2"))
    if mpiexec := shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which(
        "mpiexec"
    ):
        ranks = bench.run(*keys, "packets=8e7", "threads=1", launcher=[mpiexec, "-n", "2"])
        rates["two ranks"] = rate(ranks)
    for case, value in rates.items():
        yield {"case": case, "packets/s": value, "ratio": value / rates["two runs side by side"]}


def scaling(bench: Bench) -> Rows:
    def timed(case: str, size: float, *keys: str) -> dict[str, Any]:
        run = bench.run(*keys, "output.plots=false")
        seconds = run.summary["seconds"]
        return _row(case, run, size=size, setup=seconds["setup"], transport=seconds["transport"])

    for packets in (1e6, 1e7, 1e8):
        yield timed("packets", packets, PAPER, f"packets={packets:.0f}")
    for cells in (22, 46, 100):
        model = wind_cube(bench.scratch, cells)
        yield timed("cells", cells**3, "+experiment=beta_wind", *model, "packets=1e6")
    if bench.atoms is None:
        return
    case, atoms = REFERENCE / "tardis/many_lines", bench.atoms / "many_lines"
    lines = len((atoms / "lines.csv").read_text().splitlines()) - 1
    keys = [
        "model=file",
        f"model.path={case}/model.csv",
        *tardis_star(case, bench.atoms)[:-1],
        "packets=1e6",
    ]
    for every in (100, 10, 1):
        yield timed("lines", lines / every, *keys, thinned_atoms(bench.scratch, atoms, every))
    yield timed(
        "many_lines in 50³ cells",
        50**3,
        *ejecta_cube(bench.scratch, case, bench.atoms, 50),
        "packets=5e4",
    )


def estimate(bench: Bench) -> Rows:
    """What packets=0 forecasts, over what a run on one core with nothing cached then takes."""
    names = (
        "paper_macroatom_es",
        "many_lines",
        "beta_wind",
        "one_observer",
        "hot_wind_64",
        "wind_h",
    )
    cases = {
        case.name: case.keys(bench)
        for case in CASES
        if case.name in names and (bench.atoms or not case.needs_atoms)
    }
    cases["clumped wind in NLTE"] = CLUMPED_NLTE
    for name, keys in cases.items():
        keys = [*(key for key in keys if not key.startswith("packets=")), "output.plots=false"]
        cost = bench.run(*keys, "packets=0").summary["estimate"]
        run = bench.run(*keys, "packets=2e6", "threads=1", cores=[0], cached=False)
        seconds = cost["seconds_before_spectrum"] + 2 * cost["seconds_per_million_packets"]
        memory = cost["memory_bytes"] / 1e9
        yield _row(name, run, time=seconds / run.seconds, memory=memory / run.gigabytes)
