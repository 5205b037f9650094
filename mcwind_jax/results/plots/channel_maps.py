"""An image, or the channel maps of a cube."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mcwind_jax.constants import C_LIGHT, KILOMETRE
from mcwind_jax.files.charts import merged_starts
from mcwind_jax.files.figures import drawing, log_ticks
from mcwind_jax.results.images import plane_edges, stokes_planes
from mcwind_jax.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CHANNELS = 12
_MOST_DECADES = 6
_VECTORS_ACROSS = 16


def plot_image(run: Snapshot, observer: int, path: Path) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm

    planes, edges = stokes_planes(run, observer), plane_edges(run)
    groups = np.split(np.arange(len(edges) - 1), merged_starts(len(edges) - 1, _MOST_CHANNELS)[1:])
    maps = [planes[:, group].mean(axis=1) for group in groups]
    lit = np.concatenate([stokes[0][stokes[0] > 0] for stokes in maps])
    peak = lit.max() if lit.size else 1.0
    faint = np.quantile(lit / peak, 0.02) if lit.size else 0.1
    norm = LogNorm(np.clip(faint, 10.0**-_MOST_DECADES, 0.1), 1, clip=True)
    reach = run.recording.half_width(run.model) / run.photosphere.radius

    columns = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}.get(len(maps), 4)
    rows, side = -(-len(maps) // columns), min(4.4, 7.2 / columns)
    width, height = columns * side + 1.9, rows * side + 1.0
    with drawing(path, width, height) as figure:
        box = (0.75 / width, 0.6 / height, 1 - 1.15 / width, 1 - 0.4 / height)
        spacing = dict(zip(("left", "bottom", "right", "top"), box, strict=True))
        grid = figure.add_gridspec(rows, columns, wspace=0.03, hspace=0.03, **spacing)
        for index, (group, stokes) in enumerate(zip(groups, maps, strict=True)):
            axes = figure.add_subplot(grid[index])
            shown = axes.imshow(
                np.maximum(stokes[0] / peak, norm.vmin or 0),
                cmap=colormaps["inferno"],
                norm=norm,
                origin="lower",
                extent=(-reach, reach, -reach, reach),
                interpolation="nearest",
            )
            label = _band_text(edges[group[0]], edges[group[-1] + 1], run.recording.image.line)
            axes.text(0.04, 0.96, label, color="white", size=8, va="top", transform=axes.transAxes)
            _decorate(axes, index % columns == 0, index >= len(maps) - columns)
            if len(stokes) == 3:
                _draw_polarisation(axes, stokes, reach)
        bar_box = (box[2] + 0.12 / width, box[1], 0.16 / width, box[3] - box[1])
        bar = figure.colorbar(shown, figure.add_axes(bar_box), label="Intensity / peak")
        log_ticks(bar.ax.yaxis)
        direction = run.recording.observers[observer]
        title = f"Inclination {direction.inclination:g}°, azimuth {direction.azimuth:g}°"
        figure.text(box[0], 1 - 0.28 / height, title)


def _decorate(axes: "Axes", leftmost: bool, lowest: bool) -> None:
    # Ticks stay clear of the edges, where neighbouring panels' labels would touch.
    reach = 0.85 * axes.get_xlim()[1]
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    ticks = [tick for tick in axes.get_xticks() if abs(tick) <= reach]
    axes.set(xticks=ticks, yticks=ticks)
    axes.tick_params(color="white", labelleft=leftmost, labelbottom=lowest)
    axes.set_xlabel("x / stellar radius" if lowest else "")
    axes.set_ylabel("y / stellar radius" if leftmost else "")


def _band_text(low: float, high: float, line: float | None) -> str:
    if line is None:
        return f"{low:.6g} to {high:.6g} Å"
    slow, fast = (round((end / line - 1) * C_LIGHT / KILOMETRE, 1) + 0.0 for end in (low, high))
    return f"{slow:.5g} to {fast:.5g} km s⁻¹".replace("-", "−")


def _draw_polarisation(axes: "Axes", stokes: np.ndarray, reach: float) -> None:
    """Dashes along the electric vector; one that fills its square means 100%."""
    pixels = stokes.shape[-1]
    starts = np.arange(0, pixels, -(-pixels // _VECTORS_ACROSS))
    light, q, u = np.add.reduceat(np.add.reduceat(stokes, starts, axis=1), starts, axis=2)
    middles = reach * ((starts + np.append(starts[1:], pixels)) / pixels - 1)
    centres = np.stack(np.meshgrid(middles, middles), axis=-1)[light > 0]
    length = reach / len(starts) * np.hypot(q, u)[light > 0] / light[light > 0]
    angle = np.arctan2(u, q)[light > 0] / 2
    arms = length[:, None] * np.column_stack([-np.sin(angle), np.cos(angle)])
    dashes = np.stack([centres - arms, centres + arms, np.full_like(arms, np.nan)], axis=1)
    axes.plot(*dashes.reshape(-1, 2).T, color="#7fdfff", linewidth=0.9, scalex=False, scaley=False)
