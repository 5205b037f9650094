"""The spectrum, split by what last made its light."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mcwind_jax.files import charts
from mcwind_jax.files.ecsv import Columns
from mcwind_jax.files.figures import COLOURS, drawing, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STARLIGHT = {"star": ("Star", "#d0d0d0"), "electrons": ("Star, via electrons", "#9a9a9a")}
_OWN_COLOURS = (*COLOURS[:6], COLOURS[7])
_LABELLED_LINES = 8


def plot_origins(origins: Columns, lines: Columns, path: Path) -> None:
    starts = charts.merged_starts(len(origins["wavelength"]), 500)
    edges = np.append(origins["wavelength_low"][starts], origins["wavelength_high"][-1])
    parts = {
        name: np.add.reduceat(column.values, starts) / np.diff(edges)
        for name, column in origins.columns.items()
        if not name.startswith("wavelength")
    }
    layers = [(*_STARLIGHT[name], parts.pop(name)) for name in _STARLIGHT if name in parts]
    ranked = sorted(parts, key=lambda name: -origins[name].sum())
    for name, colour in zip(ranked, _OWN_COLOURS, strict=False):
        label = "Free-free" if name == "free_free" else name.replace("_", " ")
        layers.append((label, colour, parts.pop(name)))
    if parts:
        layers.append(("Other", "#4d4d4d", np.sum([*parts.values()], axis=0)))
    tops = np.cumsum([values for *_, values in layers], axis=0)
    room = charts.legend_room(label for label, *_ in layers)
    with drawing(path, 7.5 + room) as figure:
        axes = panels(figure, right=room)[0, 0]
        tops = tops / charts.flux_axis(axes, tops[-1])
        x = np.repeat(edges, 2)
        for (label, colour, _), top in zip(layers[::-1], tops[::-1], strict=True):
            axes.fill_between(
                x, np.pad(np.repeat(top, 2), 1), color=colour, lw=0, label=label, aa=False
            )
        charts.from_zero(axes, tops[-1], headroom=1.35)
        charts.wavelength_axis(axes, edges[0], edges[-1])
        _label_lines(axes, lines, edges, tops[-1])
        whose = "The source pass's" if origins.meta else "Escaping"
        axes.set_title(f"{whose} light by its last interaction", loc="left")
        charts.legend_beside(axes)


def _label_lines(axes: "Axes", lines: Columns, edges: np.ndarray, total: np.ndarray) -> None:
    """The brightest lines that have room, at their rest wavelengths."""
    to_panel = axes.transScale + axes.transLimits

    def places(wavelength: np.ndarray) -> np.ndarray:
        return to_panel.transform(np.column_stack([wavelength, 0 * wavelength]))[:, 0]

    bins, taken = places(edges), [0.0, 1.0]
    bright = lines["share"] > 0.01 * lines["share"].max(initial=0)
    wavelengths = lines["wavelength"][bright]
    rows = zip(lines["ion"][bright], wavelengths, places(wavelengths), strict=True)
    for ion, wavelength, place in rows:
        crowded = min(abs(place - other) for other in taken) < 0.025
        if crowded or not 0 < place < 1 or len(taken) - 2 == _LABELLED_LINES:
            continue
        taken.append(place)
        near = (bins[1:] > place - 0.012) & (bins[:-1] < place + 0.012)
        text = f"– {ion.replace('_', ' ')} {wavelength:.0f}"
        height = total[near].max() + 0.015 * total.max()
        axes.text(wavelength, height, text, rotation=90, ha="center", va="bottom", size=7.5)
