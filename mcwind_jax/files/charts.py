"""What the plots of spectra share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.files.ecsv import Columns
from mcwind_jax.files.figures import COLOURS, GREY, log_ticks, scaled, scientific
from mcwind_jax.files.spectral_columns import FLUX_DENSITY, LUMINOSITY_DENSITY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A page cannot show more.
MOST_BINS = 2000
_MOST_ENTRIES, _MOST_LABELS = 14, 12

# The text and place of each line that is named.
Labels = Sequence[tuple[str, float]]

_LABELS = {
    LUMINOSITY_DENSITY: ("Luminosity", "erg s⁻¹ Å⁻¹"),
    FLUX_DENSITY: ("Flux", "erg s⁻¹ cm⁻² Å⁻¹"),
    "": ("Relative flux", ""),
}


@dataclass(frozen=True)
class Curve:
    """A density per bin, and its error."""

    edges: np.ndarray
    values: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, table: Columns | dict[str, np.ndarray], most: int = MOST_BINS) -> "Curve":
        """From the columns of a spectrum, with neighbours merged down to `most` bins."""
        starts = merged_starts(len(table["luminosity"]), most)
        edges = np.append(table["wavelength_low"][starts], table["wavelength_high"][-1])
        light = np.add.reduceat(table["luminosity"], starts)
        error = np.sqrt(np.add.reduceat(table["luminosity_error"] ** 2, starts))
        return cls(edges, light / np.diff(edges), error / np.diff(edges))

    def draw(self, axes: "Axes", scale: float, band: bool = True, **style: Any) -> None:
        x, y = np.repeat(self.edges, 2)[1:-1], np.repeat(self.values / scale, 2)
        style.setdefault("linewidth", 1.0)
        (line,) = axes.plot(x, y, **style)
        if band:
            error = np.repeat(self.error / scale, 2)
            axes.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.25, lw=0)


def merged_starts(count: int, most: int) -> np.ndarray:
    """The first bin of each group of neighbours."""
    return np.arange(0, count, -(-count // most))


def flux_axis(axes: "Axes", values: np.ndarray, unit: str = LUMINOSITY_DENSITY) -> float:
    """Label the y axis. Returns what to divide the values by."""
    name, pretty = _LABELS[unit]
    scale, pretty = scaled(values, pretty)
    axes.set_ylabel(f"{name} ({pretty})" if pretty else name)
    return scale


def from_zero(axes: "Axes", values: np.ndarray, headroom: float = 1.12) -> None:
    axes.set_ylim(0, headroom * values.max() or 1.0)


def wavelength_axis(axes: "Axes", low: float, high: float, air: bool = False) -> None:
    if wide := high > 4 * low:
        axes.set_xscale("log")
    axes.set_xlim(low, high)
    if wide:
        log_ticks(axes.xaxis)
    axes.set_xlabel("Wavelength in air (Å)" if air else "Wavelength (Å)")


def series_colours(count: int) -> list[Any]:
    """Distinct colours for a few curves; a gradient, which shows their order, for many."""
    if count <= 5:
        return list(COLOURS[:count])
    from matplotlib import colormaps

    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def legend(axes: "Axes") -> None:
    """Of two curves, on the side where they are lower."""
    heights = [np.array_split(np.asarray(line.get_ydata(), float), 3) for line in axes.lines]
    left, right = (max(np.nanmax(y[part], initial=0) for y in heights) for part in (0, 2))
    axes.legend(loc="upper left" if left < 0.8 * right else "upper right")


def legend_room(labels: Iterable[str]) -> float:
    """The inches that `legend_beside` needs."""
    return 0.6 + 0.075 * min(max(map(len, labels)), 100)


def legend_beside(axes: "Axes", title: str | None = None) -> None:
    """With an even choice of the entries, if they are too many."""
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        chosen = np.unique(np.linspace(0, len(labels) - 1, _MOST_ENTRIES).round().astype(int))
        axes.legend(
            [handles[index] for index in chosen],
            [labels[index] for index in chosen],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            title=title,
            title_fontsize=9,
            alignment="left",
            labelspacing=0.2,
            handlelength=1.5,
        )


def name_lines(axes: "Axes", labels: Labels) -> None:
    """Along the foot of a panel whose limits are final. A later label yields to an earlier one."""
    to_panel, taken = axes.transScale + axes.transLimits, [1.0]
    gap = 0.17 / (axes.get_position().width * axes.figure.get_size_inches()[0])  # type: ignore[union-attr]
    for text, at in labels:
        place = to_panel.transform([at, axes.get_ylim()[1]])[0]
        if (
            0 <= place <= 1
            and min(abs(place - other) for other in taken) > gap
            and len(taken) <= _MOST_LABELS
        ):
            taken.append(place)
            axes.axvline(at, color=GREY, linewidth=0.5, linestyle=":", zorder=0)
            along = axes.get_xaxis_transform()
            axes.text(at, 0.025, text, transform=along, rotation=90, va="bottom", size="small")


def count_text(count: float) -> str:
    """1e7 as 10⁷."""
    return f"{count:,.0f}" if count < 1e5 else scientific(count)


def note_populations(axes: "Axes", how: str) -> None:
    # A user's file name may hold a $, which would start mathematics.
    axes.set_title(f"Populations: {how}", loc="right", fontsize="x-small", parse_math=False)
