"""Remake the pictures of docs/validation.md and docs/line-widths.md, and the README's first one.

python scripts/validation_figures.py [--runs FOLDER] [--images FOLDER] [--reference FOLDER]
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from mcwind_jax import Result
from mcwind_jax.files.figures import COLOURS, drawing, log_ticks, panels

TARDIS_PACKETS = {
    "paper_scatter": "1e7",
    "paper_macroatom": "1e7",
    "paper_macroatom_es": "3e6",
    "many_lines": "2e6",
}


def run(folder: Path, *keys: str) -> Result:
    """A run that is there already is used again."""
    if not folder.exists():
        command = [sys.executable, "-m", "mcwind_jax", *keys, f"output.dir={folder}"]
        subprocess.run(command, check=True)
    return Result.load(folder)


def table(path: Path) -> np.ndarray:
    return np.genfromtxt(path, delimiter=",", names=True)


def plot_tardis(runs: Path, reference: Path, path: Path) -> None:
    with drawing(path, 10, 7) as figure:
        axes = panels(figure, (3, 1, 3, 1), 2)
        pairs = [axes[row : row + 2, column] for row in (0, 2) for column in (0, 1)]
        for (top, bottom), (name, packets) in zip(pairs, TARDIS_PACKETS.items(), strict=True):
            config = f"tardis.config={reference / name / 'tardis.yml'}"
            ours = run(
                runs / name, "+experiment=from_tardis", config, f"packets={packets}"
            ).spectrum
            theirs, wavelength = table(reference / name / "spectrum.csv"), ours["wavelength"].value
            light, scale = ours["luminosity"].value, theirs["luminosity"].max()
            used = theirs["packets"] >= 25
            error = np.hypot(ours["luminosity_error"].value, theirs["luminosity_error"])[used]
            top.semilogx(
                wavelength, theirs["luminosity"] / scale, color="0.7", lw=2.5, label="TARDIS"
            )
            top.plot(wavelength, light / scale, lw=0.7, label="mcwind_jax")
            top.legend(title=name, loc="upper right")
            top.set(ylabel="λ L_λ, relative", xlim=(700, 20000), ylim=(-0.03, 1.1))
            bottom.plot(wavelength[used], (light - theirs["luminosity"])[used] / error, ".", ms=1.5)
            bottom.set(ylabel="Δ/σ", ylim=(-4.9, 4.9))
        for bottom in axes[-1]:
            bottom.set_xlabel("Wavelength (Å)")
            log_ticks(bottom.xaxis)


def plot_sirocco(runs: Path, case: Path, path: Path) -> None:
    keys = ["+experiment=o_star_halpha", "model=file", f"model.path={case / 'model.csv'}"]
    keys += ["transport.relativity=full", "transport.polarisation=true", "packets=6e6"]
    keys += ["transport.thermal_electrons=true"]
    result, cells, line = (
        run(runs / case.name, *keys),
        table(case / "cells.csv"),
        table(case / "halpha.csv"),
    )
    levels = result.populations("H_I").value
    nuclei = levels.sum(axis=1) + result.populations("H_II").value[:, 0]
    height = cells["r"] / json.loads((case / "case.json").read_text())["star_radius"] - 1
    profile = result.observe().normalised([(6350, 6430), (6700, 6780)], degree=2)
    with drawing(path, 10, 3.8) as figure:
        left, right = panels(figure, columns=2)[0]
        for n, colour in zip((1, 2, 3), COLOURS, strict=False):
            left.loglog(height, cells[f"H_I_n{n}"], "o", ms=3, color=colour)
            left.plot(height, levels[:, n - 1] / nuclei, color=colour, label=f"n = {n}")
        left.set(xlabel="r/R − 1", ylabel="Share of hydrogen")
        left.legend(title="Dots: Sirocco")
        log_ticks(left.xaxis)
        log_ticks(left.yaxis)
        right.plot(
            line["wavelength"], line["flux_over_continuum"], color="0.7", lw=2.5, label="Sirocco"
        )
        right.plot(profile.wavelength, profile.flux, label="mcwind_jax")
        right.set(xlabel="Wavelength (Å)", ylabel="Flux / continuum", xlim=(6480, 6650))
        right.legend()


def plot_line_widths(runs: Path, path: Path) -> None:
    common = ["star.band=[1520,1580]", "spectrum.min=1530", "spectrum.max=1568"]
    common += ["spectrum.bins=152", "packets=2e6", "observers=[{inclination:60}]"]
    doppler = "transport.line_profile=doppler"
    profiles = {
        "Sobolev": [],
        "Doppler, thermal": [doppler],
        "Doppler, 200 km/s": [doppler, "model.turbulence=200km/s"],
    }
    with drawing(path, 10, 3.8) as figure:
        for axes, wind in zip(panels(figure, columns=2)[0], ("beta", "clumped"), strict=True):
            for number, (label, keys) in enumerate(profiles.items()):
                result = run(runs / f"{wind}_{number}", f"+experiment={wind}_wind", *common, *keys)
                profile = result.observe(0).normalised([(1530, 1532), (1566, 1568)], degree=1)
                style = (
                    {"color": "0.7", "lw": 2.8} if number == 0 else {"color": COLOURS[number - 1]}
                )
                axes.plot(profile.wavelength, profile.flux, label=label, **style)
            axes.set(
                xlabel="Wavelength (Å)", ylabel="Flux / continuum", title=f"C IV in {wind}_wind"
            )
            axes.set(xlim=(1530, 1568), ylim=(0, 2.4))
        figure.axes[0].legend(loc="upper left")


def main() -> None:
    root = Path(__file__).parents[1]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=root / "outputs/validation")
    parser.add_argument("--images", type=Path, default=root / "docs/images")
    parser.add_argument("--reference", type=Path, default=root.parent / "shared/reference")
    options = parser.parse_args()
    run(options.runs / "tardis_compare", "+experiment=tardis_compare")
    shutil.copy(options.runs / "tardis_compare/spectrum.png", options.images / "tardis_compare.png")
    run(options.runs / "o_star_uv", "+experiment=o_star_uv")
    shutil.copy(options.runs / "o_star_uv/residuals.png", options.images / "o_star_uv.png")
    # TARDIS's cases need its atomic data, which lie beside them only in ../shared.
    if (options.reference / "tardis/atomic").exists():
        plot_tardis(options.runs, options.reference / "tardis", options.images / "tardis.png")
    plot_line_widths(options.runs, options.images / "line_widths.png")
    plot_sirocco(
        options.runs, root / "tests/reference/sirocco/wind_h", options.images / "sirocco.png"
    )


if __name__ == "__main__":
    main()
