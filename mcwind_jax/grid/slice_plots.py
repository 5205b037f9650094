"""Pictures of a model, and of what a grid makes of it."""

from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.constants import KILOMETRE
from mcwind_jax.files.figures import COLOURS, GREY, drawing, log_ticks, panels, scaled
from mcwind_jax.grid.grid import Grid
from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.geometry.finder import Finder
from mcwind_jax.model.model import Model
from mcwind_jax.model.profile import cells_on_rays, directions, sample_radii
from mcwind_jax.transport.vector import Vector

_PIXELS = 440
_ARROWS = 14
_MOST_DECADES = 8
_DENSITY = "Density (g/cm³)"


def plot_model(model: Model, path: Path | str) -> None:
    """Density, speed and temperature by radius, with what is cut off in grey; and a slice."""
    inner, outer = model.extent()
    finder, radii = (
        model.mesh.finder(inner, outer),
        sample_radii(model.mesh, model.flow, inner, outer),
    )
    flat = model.mesh.dimension == 1
    rays = directions(1 if flat else 64)
    cells, middles = cells_on_rays(finder, rays, radii), (radii[1:] + radii[:-1]) / 2
    density = np.append(model.density, 0.0)[cells]
    speed = norm(model.velocities((rays[:, None] * middles[:, None]).reshape(-1, 3)).T)
    curves = {_DENSITY: density, "Speed (km/s)": speed.reshape(cells.shape) / KILOMETRE}
    if model.temperature is not None:
        curves["Temperature (K)"] = np.append(model.temperature, 0.0)[cells]

    with drawing(path, 6.5 if flat else 10.5, 4.8) as figure:
        axes = panels(figure, [1] * len(curves), right=0.25 if flat else 5.9)[:, 0]
        unit = _radius_axis(axes[-1], inner, outer)
        for panel, (label, values) in zip(axes, curves.items(), strict=True):
            _draw_by_radius(panel, middles / unit, values, density > 0, label == _DENSITY)
            panel.set_ylabel(label)
            for dropped in ((inner, model.r_min), (model.r_max, outer)):
                if dropped[1] > dropped[0]:
                    panel.axvspan(*np.divide(dropped, unit), color=GREY, alpha=0.3, linewidth=0)
        spread = "" if flat else ": mean and range over directions"
        axes[0].set_title(Path(model.source).name + spread)
        if not flat:
            _draw_slice(figure, model, model.mesh.finder(model.r_min, model.r_max), walls=False)


def plot_grid(grid: Grid, model: Model, path: Path | str) -> None:
    """The mean density before and after mapping, and a slice with the grid's walls."""
    radii = sample_radii(model.mesh, model.flow, model.r_min, model.r_max)
    middles, density = (radii[1:] + radii[:-1]) / 2, np.append(model.density, 0.0)
    before, after = (
        density[cells_on_rays(finder, directions(), radii)].mean(axis=0)
        for finder in (model.mesh.finder(model.r_min, model.r_max), grid.finder)
    )
    with drawing(path, 10.5, 4.8) as figure:
        panel = panels(figure, right=5.9)[0, 0]
        unit = _radius_axis(panel, model.r_min, model.r_max)
        panel.plot(middles / unit, before, color=GREY, linewidth=2.5, label="Model")
        panel.plot(middles / unit, after, color=COLOURS[1], label="On the grid")
        _logarithmic(panel, np.concatenate([before, after]))
        panel.set_ylabel("Mean density (g/cm³)")
        panel.legend(loc="upper right")
        quality = grid.quality
        panel.set_title(
            f"{grid.description.split()[0]}: {quality['cells']:,} cells, rms χ "
            f"{quality['chi_rms']:.2g}, covering {quality['covering_percent']:.0f}%"
        )
        _draw_slice(figure, model, grid.finder, walls=True)


def _radius_axis(panel: Any, inner: float, outer: float) -> float:
    """Returns the unit of length that the axis has."""
    wide = 0 < 12 * inner < outer
    unit, name = scaled(np.array([inner if wide else outer]), "cm")
    if wide:
        panel.set_xscale("log")
    panel.set_xlim(inner / unit, outer / unit)
    if wide:
        log_ticks(panel.xaxis)
    panel.set_xlabel(f"Radius ({name})")
    return unit


def _limits(values: np.ndarray) -> tuple[float, float]:
    positive = values[values > 0]
    if not positive.size:
        return 0.1, 10.0
    high = float(positive.max())
    return max(float(positive.min()), high * 10.0**-_MOST_DECADES) / 1.3, high * 1.3


def _logarithmic(panel: Any, values: np.ndarray) -> None:
    panel.set_ylim(_limits(values))
    panel.set_yscale("log")
    log_ticks(panel.yaxis, most=5)


def _draw_by_radius(
    panel: Any, radii: np.ndarray, values: np.ndarray, gas: np.ndarray, logarithmic: bool
) -> None:
    """`values` are [rays, radii]; only those with gas count."""
    values = np.ma.masked_array(values, ~gas)
    panel.plot(radii, values.mean(axis=0), color=COLOURS[0])
    if len(values) > 1:
        low, high = values.min(axis=0), values.max(axis=0)
        panel.fill_between(radii, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
    if logarithmic or values.filled(0).max() >= 1e6:
        _logarithmic(panel, values.filled(0))


def _slice_points(model: Model, count: int, reach: float) -> np.ndarray:
    """[z, x, 3] in the plane y = 0, or the nearest one that meets the model."""
    low, high = model.mesh.box()[:, 1]
    # Off the plane by a hair, for it is often a wall.
    y = 1e-9 * reach if low <= 0 < high else low + 0.5001 * (high - low)
    steps = reach * ((2 * np.arange(count) + 1) / count - 1)
    return np.stack(np.broadcast_arrays(steps, y, steps[:, None]), axis=-1)


def _draw_slice(figure: Any, model: Model, finder: Finder, walls: bool) -> None:
    from matplotlib import colormaps

    # Most of a steep wind would be lost in a view of the whole.
    profile = model.profile(model.r_min, model.r_max)
    reach = min(model.r_max, 2 * profile.radius_at(0.15 * profile.depth[0]))
    position = Vector.of(_slice_points(model, _PIXELS, reach))
    density = np.append(model.density, 0.0)[finder.cell(position)]
    low, high = _limits(density)
    colours = colormaps["viridis"]
    picture = colours(np.log(np.maximum(density, low) / low) / np.log(high / low))[..., :3]
    picture[density == 0] = 1.0
    if walls:
        picture *= 1 - _wall_shade(finder, position)[..., None]

    unit, name = scaled(np.array([reach]), "cm")
    panel = figure.add_axes((5.45 / 10.5, 0.55 / 4.8, 3.9 / 10.5, 3.9 / 4.8))
    extent = np.array([-1, 1, -1, 1]) * reach / unit
    pixels = (255 * picture).astype(np.uint8)
    panel.imshow(pixels, origin="lower", extent=extent, interpolation="nearest")
    panel.set(xlabel=f"x ({name})", ylabel=f"z ({name})")
    panel.locator_params(nbins=5, steps=[1, 2, 5, 10])
    panel.xaxis.set_label_coords(0.5, -0.07)
    panel.yaxis.set_label_coords(-0.1, 0.5)
    if not walls:
        _draw_arrows(panel, model, finder, reach, unit)

    bar = figure.add_axes((9.45 / 10.5, 0.55 / 4.8, 0.15 / 10.5, 3.9 / 4.8), xticks=[])
    shades = np.arange(64.0)[:, None]
    bar.pcolormesh([0, 1], np.geomspace(low, high, 65), shades, cmap=colours)
    bar.set_yscale("log")
    log_ticks(bar.yaxis)
    bar.yaxis.tick_right()
    bar.set_title("g/cm³", loc="left")


def _wall_shade(finder: Finder, position: Vector) -> np.ndarray:
    """Darkens the pixels at which a new cell starts."""
    starts = np.stack([low for low, _ in finder.bounds(position)])
    wall = np.zeros(starts.shape[1:], bool)
    wall[1:] |= (starts[:, 1:] != starts[:, :-1]).any(axis=0)
    wall[:, 1:] |= (starts[:, :, 1:] != starts[:, :, :-1]).any(axis=0)
    return 0.3 * (wall & (finder.cell(position) != finder.vacuum))


def _draw_arrows(panel: Any, model: Model, finder: Finder, reach: float, unit: float) -> None:
    points = _slice_points(model, _ARROWS, reach).reshape(-1, 3)
    points = points[np.append(model.density, 0.0)[finder.cell(Vector.of(points))] > 0]
    velocity = model.velocities(points)[:, ::2]
    if velocity.any():
        arrows = velocity.T / norm(velocity.T).max()
        panel.quiver(*points[:, ::2].T / unit, *arrows, color="white", alpha=0.6, scale=24)
