"""Remake docs/images/rotating_wind.png and clumped_wind.png.

python scripts/observer_examples.py [--runs FOLDER] [--images FOLDER] [--scale 0.1]
"""

import argparse
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from mcwind_jax import Result
from mcwind_jax.files.figures import COLOURS, GREY, drawing, panels

SILICON_IV = 1393.76
WINDOWS = [(1377, 1381), (1415, 1419)]
INCLINATIONS = (0, 60, 75, 90)
AZIMUTHS = np.arange(0, 180, 4)
VELOCITY_LABEL = f"Velocity from Si IV {SILICON_IV} Å (km s⁻¹)"


def run(folder: Path, experiment: str, directions: Iterable[tuple], *keys: str) -> Result:
    """Si IV from these directions. A run that is there already is used again."""
    if not (folder / experiment).exists():
        observers = ",".join(f"{{inclination:{i},azimuth:{a}}}" for i, a in directions)
        command = [sys.executable, "-m", "mcwind_jax", f"+experiment={experiment}", *keys]
        command += ["star.band=[1368,1420]", "spectrum.min=1377", "spectrum.max=1419"]
        command += [f"observers=[{observers}]", f"output.dir={folder / experiment}"]
        subprocess.run(command, check=True)
    return Result.load(folder / experiment)


def plot_inclinations(result: Result, path: Path) -> None:
    with drawing(path, 8, 4) as figure:
        axes = panels(figure)[0, 0]
        for observer, (inclination, colour) in enumerate(zip(INCLINATIONS, COLOURS, strict=False)):
            profile = result.observe(observer).normalised(WINDOWS)
            name = {0: " (pole)", 90: " (equator)"}.get(inclination, "")
            label = f"{inclination}°{name}"
            axes.plot(profile.velocity(SILICON_IV), profile.flux, color=colour, label=label)
        axes.axhline(1, color=GREY, linewidth=0.6, zorder=0)
        axes.set(xlabel=VELOCITY_LABEL, ylabel="Flux / continuum", ylim=(0, None), xmargin=0)
        axes.set_title("A rotating wind with a dense equator", loc="left")
        axes.legend(title="Inclination", loc="upper left")


def plot_trail(result: Result, path: Path) -> None:
    profiles = [result.observe(index).normalised(WINDOWS) for index in range(len(AZIMUTHS))]
    velocity = profiles[0].velocity(SILICON_IV).value
    flux = np.array([profile.flux.value for profile in profiles])
    change = flux - flux.mean(axis=0)
    reach = np.quantile(np.abs(change), 0.995)
    with drawing(path, 8, 5.5) as figure:
        top, bottom = panels(figure, heights=(5, 2), right=1.1, gap=0.15)[:, 0]
        mesh = top.pcolormesh(velocity, AZIMUTHS, change, cmap="RdBu", vmin=-reach, vmax=reach)
        figure.colorbar(mesh, top.inset_axes((1.02, 0, 0.025, 1)), label="Flux − mean flux")
        top.set_ylabel("Observer's azimuth (deg)")
        top.set_title("A clumped wind, seen from around its equator", loc="left")
        bottom.fill_between(velocity, flux.min(0), flux.max(0), alpha=0.3, lw=0, label="Range")
        bottom.plot(velocity, flux.mean(axis=0), label="Mean")
        bottom.set(xlabel=VELOCITY_LABEL, ylabel="Flux / continuum", ylim=(0, None))
        bottom.legend(loc="lower right", ncols=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("outputs/observer_examples"))
    parser.add_argument("--images", type=Path, default=Path("docs/images"))
    parser.add_argument("--scale", type=float, default=1.0, help="factor on the packet counts")
    options = parser.parse_args()
    rotating = run(
        options.runs,
        "rotating_wind",
        [(inclination, 0) for inclination in INCLINATIONS],
        f"packets={round(2e6 * options.scale)}",
        "spectrum.bins=140",
    )
    plot_inclinations(rotating, options.images / "rotating_wind.png")
    clumped = run(
        options.runs,
        "clumped_wind",
        [(90, azimuth) for azimuth in AZIMUTHS],
        f"packets={round(2e5 * options.scale)}",
        "spectrum.bins=84",
    )
    plot_trail(clumped, options.images / "clumped_wind.png")
    for name in ("rotating_wind.png", "clumped_wind.png"):
        with Image.open(options.images / name) as picture:
            picture.convert("RGB").save(options.images / name, optimize=True)


if __name__ == "__main__":
    main()
