"""Packets per second of each case, beside the peer that is calibrated in the same run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from benchmarks.inputs import tardis_atoms, tardis_star, wind_cube
from benchmarks.running import REFERENCE, Bench, Measured
from mcwind_jax.snapshot import load_snapshot

PAPER = "+experiment=tardis_compare"


@dataclass(frozen=True)
class Case:
    name: str
    peer: str
    keys: Callable[[Bench], list[str]]
    needs_atoms: bool = False
    # Whether its spectrum is compared with the peer's, if it has the peer's atoms.
    checked: bool = False


def _paper(mode: str) -> Case:
    def keys(bench: Bench) -> list[str]:
        return [PAPER, f"transport.line_mode={mode}", "packets=2e7", *tardis_atoms(bench.atoms)]

    return Case(f"paper_{mode}", f"tardis/paper_{mode}", keys, checked=True)


def _tardis_table(name: str, packets: str) -> Case:
    def keys(bench: Bench) -> list[str]:
        case = REFERENCE / "tardis" / name
        return [
            "model=file",
            f"model.path={case}/model.csv",
            *tardis_star(case, bench.atoms),
            packets,
        ]

    return Case(name, f"tardis/{name}", keys, needs_atoms=name == "many_lines", checked=True)


def _converge(bench: Bench) -> list[str]:
    # One packet in the last pass, so that only passes with estimators are timed.
    config = REFERENCE / "tardis/converge/tardis.yml"
    return [
        "+experiment=from_tardis",
        f"tardis.config={config}",
        "packets=1",
        *tardis_atoms(bench.atoms and bench.atoms / "h_he.h5"),
    ]


def wind_h(bench: Bench) -> list[str]:
    return [
        "model=file",
        f"model.path={REFERENCE}/sirocco/wind_h/model.csv",
        "star.temperature=40000",
        "star.limb_darkening=0.6",
        "plasma=nlte",
        "transport.relativity=full",
    ]


def _wind(name: str, keys: Callable[[Bench], list[str]]) -> Case:
    return Case(name, "tardis/paper_scatter", keys)


CASES = (
    _paper("scatter"),
    _paper("downbranch"),
    _paper("macroatom"),
    _tardis_table("paper_macroatom_es", "packets=3e6"),
    Case("converge", "tardis/converge", _converge),
    _tardis_table("many_lines", "packets=2e6"),
    Case(
        "wind_h",
        "sirocco/wind_h",
        lambda bench: [*wind_h(bench), "packets=1"],
    ),
    _wind("paper_direct", lambda _: [PAPER, "grid=direct", "packets=1e7"]),
    _wind("clump_direct", lambda _: ["+experiment=double_clump", "grid=direct", "packets=1e7"]),
    _wind(
        "clump_octree",
        lambda _: [
            "+experiment=double_clump",
            "grid=octree",
            "grid.cells=10",
            "grid.virtual_points=1e6",
            "packets=1e7",
        ],
    ),
    _wind("beta_wind", lambda _: ["+experiment=beta_wind", "packets=4e6"]),
    _wind(
        "wind_64",
        lambda bench: ["+experiment=beta_wind", *wind_cube(bench.scratch, 64), "packets=2e6"],
    ),
    _wind("rotating_wind", lambda _: ["+experiment=rotating_wind", "packets=3e6"]),
    _wind(
        "one_observer",
        lambda _: [
            "+experiment=rotating_wind",
            "packets=3e6",
            "observers=[{inclination:60,azimuth:0}]",
        ],
    ),
    _wind(
        "hot_wind_64",
        lambda bench: [
            "+experiment=hot_wind",
            *wind_cube(bench.scratch, 64, 1e-5),
            "model.abundances={H:0.72,He:0.28}",
            "plasma=nebular",
            "packets=5e5",
        ],
    ),
)


def packet_rate(run: Measured, device: str, with_updates: bool) -> float:
    """Over all passes. On a GPU the time is the wall clock's."""
    summary = run.summary
    seconds = summary["seconds"]
    iterations = summary["iterations"]["done"]
    packets = summary["packets"] + iterations * load_snapshot(run.folder).plan.iteration_packets
    spent = seconds["transport_cpu" if device == "cpu" else "transport"]
    # Sirocco's rate includes its plasma updates, and TARDIS's does not.
    return packets / (spent + (seconds["plasma"] + seconds["setup"] if with_updates else 0))


def speed(bench: Bench, names: list[str]) -> Iterator[dict[str, Any]]:
    before = bench.peers()
    for case in CASES:
        if (names and case.name not in names) or (case.needs_atoms and not bench.atoms):
            continue
        keys = [*case.keys(bench), "threads=1", "output.plots=false"]
        if with_updates := case.peer.startswith("sirocco"):
            # Its updates are timed whole, so their compilation must be in the cache.
            bench.run(*keys, "iterations=2", cores=[0])
        run = bench.run(*keys, cores=[0])
        after = bench.peers()
        row: dict[str, Any] = {
            "case": case.name,
            "packets/s": packet_rate(run, bench.device, with_updates),
        }
        if after:
            peer = (before[case.peer] + after[case.peer]) / 2
            row |= {"peer": case.peer, "its packets/s": peer, "ratio": row["packets/s"] / peer}
            if case.checked and bench.atoms:
                row["χ²/n"] = run.chi2(REFERENCE / case.peer / "spectrum.csv")
        yield row | {"GB": run.gigabytes}
        before = after
