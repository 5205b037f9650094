"""Remakes the paper's two tables of grids, and its figures of spectra.

python scripts/paper_results.py outputs/paper
"""

import argparse
import logging
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mcwind_jax as mc

# Fišák et al.: base cells per axis, then rms χ and covering in per cent.
PAPER_REGULAR = {
    5: (5.77, 8.2),
    10: (3.86, 15.3),
    20: (4.07, 40.0),
    50: (1.29, 63.5),
    100: (0.33, 100),
    150: (0.15, 100),
}
PAPER_DOUBLE_REGULAR = {10: (3.87, 15.3), 50: (1.03, 63.5), 100: (0.33, 100), 150: (0.15, 100)}
# The same paper: subcells, rms χ and covering, for 1e3, 1e4, 1e5 and 1e6 virtual points.
PAPER_ADAPTIVE = {
    (mc.Octree, 10): [
        (3760, 1.97, 92.9),
        (40768, 0.61, 100),
        (404788, 0.11, 100),
        (4223624, 0.06, 100),
    ],
    (mc.Octree, 50): [
        (424, 1.02, 100),
        (18496, 0.68, 100),
        (328720, 0.17, 100),
        (899904, 0.06, 100),
    ],
    (mc.Subgrid, 10): [
        (965, 2.23, 100),
        (45956, 0.45, 100),
        (1631479, 0.07, 100),
        (54463204, 0.06, 100),
    ],
    (mc.Subgrid, 50): [
        (0, 1.30, 63.5),
        (1400, 0.98, 100),
        (149804, 0.15, 100),
        (6357511, 0.04, 100),
    ],
    (mc.Subgrid, 100): [(0, 0.33, 100), (8, 0.33, 100), (27902, 0.29, 100), (1907557, 0.05, 100)],
}

LINES_ONLY = mc.Transport(electron_scattering=False)
SINGLE_CLUMP = mc.Simulation(
    model=mc.ClumpShell(),
    star=mc.Star(temperature=14734),
    transport=LINES_ONLY,
    spectrum=mc.Spectrum(min=1000, max=7000, bins=500),
    threads=1,
)
DOUBLE_CLUMP = replace(
    SINGLE_CLUMP,
    model=mc.ClumpShell(peaks=(6.05, 6.45), width=0.15),
    # Scattering needs only the star's light near Hγ and Hδ, which makes their minima cheap.
    star=mc.Star(temperature=14734, band=(3100, 5000)),
    transport=replace(LINES_ONLY, line_mode="scatter"),
    spectrum=mc.Spectrum(min=3820, max=4130, bins=124, scale="linear"),
)
SUPERNOVA = mc.Simulation(
    model=mc.PowerLaw(),
    star=mc.Star(temperature=14734.43, frame="comoving"),
    atomic=mc.Atoms(max_n=5),
    grid=mc.Regular(cells=150),
    transport=LINES_ONLY,
    spectrum=mc.Spectrum(min=700, max=8000, bins=400),
    threads=1,
)

# A panel's title, and the label and spectrum of each of its curves.
Panels = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Trial:
    quality: dict[str, Any]
    build_seconds: float
    result: Any


def try_grid(simulation: mc.Simulation, grid: Any, packets: float, seed: int = 0) -> Trial:
    with tempfile.TemporaryDirectory() as folder:
        grid = replace(grid, path=Path(folder) / "grid.npz")
        model, start = simulation.model.read(), time.process_time()
        quality = grid.build(model).quality
        seconds = time.process_time() - start
        result = (
            replace(simulation, grid=grid, packets=packets, seed=seed).run() if packets else None
        )
    return Trial(quality, seconds, result)


def markdown(header: str, rows: list[list[str]]) -> str:
    lines = [header.split("|"), ["---"] * len(rows[0]), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def beside_paper(trial: Trial, chi: float, covering: float) -> list[str]:
    ours = trial.quality
    return [f"{ours['chi_rms']:.3f} ({chi:.2f})", f"{ours['covering_percent']:.1f} ({covering:g})"]


def chi_squared(first: Any, second: Any) -> float:
    a, b = first.spectrum, second.spectrum
    variance = a["luminosity_error"] ** 2 + b["luminosity_error"] ** 2
    used = variance > 0
    return float(np.mean((a["luminosity"] - b["luminosity"])[used] ** 2 / variance[used]))


def draw(panels: Panels, path: Path, columns: int) -> None:
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(10, 0.5 + 2.6 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for panel, (title, curves) in zip(axes.flat, panels.items(), strict=True):
        for label, result in curves.items():
            spectrum, style = result.spectrum, {"color": "black"} if label == "direct" else {}
            light = spectrum["luminosity_density"].value / 1e39
            panel.plot(spectrum["wavelength"].value, light, label=label, linewidth=0.8, **style)
        panel.set_title(title, fontsize=10)
        panel.legend(fontsize=7, frameon=False)
    figure.supxlabel("Wavelength (Å)")
    figure.supylabel("Luminosity (10³⁹ erg s⁻¹ Å⁻¹)")
    figure.savefig(path, dpi=100)


def regular_grids(packets: float) -> tuple[str, Panels]:
    trials = {n: try_grid(SINGLE_CLUMP, mc.Regular(cells=n), packets) for n in PAPER_REGULAR}
    rows = [[f"{n}³", *beside_paper(trial, *PAPER_REGULAR[n])] for n, trial in trials.items()]
    direct = {"direct": try_grid(SINGLE_CLUMP, mc.Direct(), packets).result}
    panels = {
        title: {f"{n}³": trials[n].result for n in sizes} | direct
        for title, sizes in (("Coarse grids", (5, 10, 20)), ("Fine grids", (50, 100, 150)))
    }
    return markdown("Cells|rms χ|Covering %", rows), panels


def adaptive_grids(packets: float) -> tuple[str, Panels]:
    direct = try_grid(DOUBLE_CLUMP, mc.Direct(), packets, seed=1)
    rows, panels = [], {}

    def add(title: str, label: str, grid: Any, subcells: int, *paper: float) -> None:
        trial = try_grid(DOUBLE_CLUMP, grid, packets)
        panels.setdefault(title, {"direct": direct.result})[label] = trial.result
        counted = f"{trial.quality['subcells']:,} ({subcells:,})"
        row = [
            f"{title}, {label}",
            counted,
            *beside_paper(trial, *paper),
            f"{trial.build_seconds:.1f}",
        ]
        if packets:
            ours, exact = (t.result.summary["seconds"]["transport_cpu"] for t in (trial, direct))
            row += [f"{ours / exact:.2f}", f"{chi_squared(trial.result, direct.result):.1f}"]
        rows.append(row)

    for cells, paper in PAPER_DOUBLE_REGULAR.items():
        add("Regular", f"{cells}³", mc.Regular(cells=cells), 0, *paper)
    for (kind, cells), entries in PAPER_ADAPTIVE.items():
        for power, paper in enumerate(entries, start=3):
            grid = kind(cells=cells, virtual_points=10**power)
            add(f"{kind.__name__} {cells}³", f"1e{power} points", grid, *paper)
    header = "Grid|Subcells|rms χ|Covering %|Build (s)"
    return markdown(header + ("|Transport|Spectrum χ²/n" if packets else ""), rows), panels


def by_packet_count(packets: float) -> Panels:
    counts = [max(int(packets) // share, 1) for share in (100, 10, 1)]
    return {
        f"{cells}³ cells": {
            f"{n:,} packets": replace(SUPERNOVA, grid=mc.Regular(cells=cells), packets=n).run()
            for n in counts
        }
        for cells in (10, 50, 100, 150)
    }


def by_line_mode(packets: float) -> Panels:
    curves = {
        mode: replace(
            SUPERNOVA, transport=replace(LINES_ONLY, line_mode=mode), packets=packets
        ).run()
        for mode in ("scatter", "downbranch", "macroatom")
    }
    return {"The supernova on 150³ cells": curves}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder for the tables and figures")
    parser.add_argument(
        "--packets", type=float, default=2e6, help="per run; 0 makes only the tables"
    )
    options = parser.parse_args()
    folder, packets = options.folder, options.packets
    if folder.exists():
        parser.error(f"{folder} exists. Name a new folder.")
    folder.mkdir(parents=True)
    # Most of these grids are meant to lose the model.
    logging.getLogger("mcwind_jax").setLevel(logging.ERROR)

    print("The paper's figures are in brackets.\n")
    for name, grids, columns in (
        ("single_clump", regular_grids, 1),
        ("double_clump", adaptive_grids, 2),
    ):
        table, panels = grids(packets)
        print(table, flush=True)
        (folder / f"{name}.md").write_text(table, encoding="utf-8")
        if packets:
            draw(panels, folder / f"{name}.png", columns)
    if packets:
        draw(by_packet_count(packets), folder / "packet_counts.png", columns=2)
        draw(by_line_mode(packets), folder / "line_modes.png", columns=1)


if __name__ == "__main__":
    main()
