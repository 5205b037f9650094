"""Large models and line lists for the benchmark, written as a user would give them."""

import json
from pathlib import Path

import numpy as np

from mcwind_jax.constants import KILOMETRE, SOLAR_MASS, SOLAR_RADIUS, YEAR

O_STAR_RADIUS = 19 * SOLAR_RADIUS


def _lattice(cells: int, half_width: float) -> tuple[np.ndarray, np.ndarray]:
    axis = half_width * ((2 * np.arange(cells) + 1) / cells - 1)
    position = np.array(np.meshgrid(axis, axis, axis, indexing="ij")).reshape(3, -1)
    return position, np.linalg.norm(position, axis=0)


def _save(path: Path, position: np.ndarray, velocity: np.ndarray, **columns: np.ndarray) -> None:
    names = ("x", "y", "z", "vx", "vy", "vz")
    np.savez(path, **dict(zip(names, (*position, *velocity), strict=True)), **columns)


def wind_cube(folder: Path, cells: int, solar_masses_per_year: float = 2e-6) -> list[str]:
    """A turning, lopsided β-law wind to 10 stellar radii, with every cell different."""
    position, radius = _lattice(cells, 10 * O_STAR_RADIUS)
    x, y, z = unit = position / np.maximum(radius, 1.0)
    radius = np.maximum(radius, O_STAR_RADIUS)
    speed = (100 + 2150 * (1 - O_STAR_RADIUS / radius)) * KILOMETRE * (0.8 + 0.2 * z**2 + 0.1 * x)
    turning = 200 * KILOMETRE * O_STAR_RADIUS / radius * np.array([-y, x, 0 * z])
    density = solar_masses_per_year * SOLAR_MASS / YEAR / (4 * np.pi * radius**2 * speed)
    density *= np.random.default_rng(1).uniform(0.7, 1.3, len(radius))
    path = folder / f"wind_{cells}.npz"
    _save(path, position, unit * speed + turning, density=density, temperature=3e4 + 0 * x)
    bounds = [f"model.r_min={O_STAR_RADIUS}", f"model.r_max={10 * O_STAR_RADIUS}"]
    return ["model=file", f"model.path={path}", *bounds]


def ejecta_cube(folder: Path, case: Path, atoms: Path, cells: int) -> list[str]:
    """A TARDIS case spread over a cube, with each cell's density and temperature perturbed."""
    shells = np.genfromtxt(case / "model.csv", delimiter=",", names=True)
    star = json.loads((case / "case.json").read_text())
    inner, outer = shells["r_inner"][0], shells["r_outer"][-1]
    position, radius = _lattice(cells, outer)
    shell = shells[np.minimum(np.searchsorted(shells["r_outer"], radius), len(shells) - 1)]
    noise = np.random.default_rng(1).uniform(-1, 1, (2, len(radius)))
    path = folder / f"ejecta_{cells}.npz"
    _save(
        path,
        position,
        position / star["time_explosion_s"],
        density=shell["density"] * (1 + 0.2 * noise[0]),
        temperature=shell["temperature"] * (1 + 0.02 * noise[1]),
        t_rad=shell["t_rad"] * (1 + 0.02 * noise[1]),
        **{name: shell[name] for name in shells.dtype.names or () if name.startswith("X_")},
    )
    keys = ["model=file", f"model.path={path}", f"model.r_min={inner}", f"model.r_max={outer}"]
    return [*keys, *tardis_star(case, atoms)]


def tardis_atoms(path: Path | None) -> list[str]:
    """Without TARDIS's data, the built-in H and He with as many levels."""
    if path is None:
        return ["atomic.path=null", "atomic.max_n=5", "atomic.resolve_l=true"]
    return [f"atomic.path={path}"]


def tardis_star(case: Path, atoms: Path | None) -> list[str]:
    star = json.loads((case / "case.json").read_text())
    return [
        f"star.temperature={star['star_temperature']}",
        "star.frame=comoving",
        *tardis_atoms(atoms and atoms.parent / star["atomic"]),
    ]


def thinned_atoms(folder: Path, atoms: Path, keep_every: int) -> str:
    """The same levels with fewer lines."""
    thinned = folder / f"atoms_{keep_every}"
    thinned.mkdir(exist_ok=True)
    for name in ("ions.csv", "levels.csv", "lines.csv"):
        header, *rows = (atoms / name).read_text().splitlines()
        kept = rows[::keep_every] if name == "lines.csv" else rows
        (thinned / name).write_text("\n".join([header, *kept]) + "\n")
    return f"atomic.path={thinned}"
