"""The look of every plot, and a quick way to a PNG.

Matplotlib's time goes into ticks, layout and mathtext. So panels sit at fixed margins, and
powers of ten are written in Unicode.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.files.png import png_bytes
from mcwind_jax.files.replacing import replacing

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
GREY = "#8c8c8c"

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE: dict[Any, Any] = {
    "figure.dpi": 150,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.linewidth": 0.8,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.major.pad": 5,
}
_saving: ContextVar[Callable[[Callable], None]] = ContextVar("saving", default=lambda save: save())


@contextmanager
def drawing(path: Path | str, width: float = 8.0, height: float = 4.5) -> Iterator["Figure"]:
    """Yields a figure of this size in inches, and saves it in the format of the path's suffix."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(width, height))
        canvas = FigureCanvasAgg(figure)
        yield figure
        if Path(path).suffix != ".png":
            with replacing(path) as draft:
                figure.savefig(draft)
            return
        canvas.draw()
    _saving.get()(partial(_save_png, canvas.buffer_rgba(), path))


@contextmanager
def saving_meanwhile() -> Iterator[None]:
    """Within the block, each PNG is compressed on another core while the next is drawn."""
    saves = []
    with ThreadPoolExecutor(1) as pool:
        token = _saving.set(lambda save: saves.append(pool.submit(save)))
        try:
            yield
        finally:
            _saving.reset(token)
    for save in saves:
        save.result()


def _save_png(pixels: Any, path: Path | str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(png_bytes(np.asarray(pixels), _STYLE["figure.dpi"]))


def panels(
    figure: "Figure",
    heights: Sequence[float] = (1,),
    columns: int = 1,
    right: float = 0.3,
    gap: float = 0.08,
) -> np.ndarray:
    """Axes [row, column] that share x within a column. `right` and `gap` are in inches."""
    width, height = figure.get_size_inches()
    left, bottom, top = 0.85, 0.55, 0.35
    span = (width - right) / columns - left
    unit = (height - bottom - top - gap * (len(heights) - 1)) / sum(heights)
    axes = np.empty((len(heights), columns), object)
    for row, column in np.ndindex(axes.shape):
        x = left + column * (span + left)
        y = height - top - unit * sum(heights[: row + 1]) - gap * row
        box = (x / width, y / height, span / width, unit * heights[row] / height)
        axes[row, column] = panel = figure.add_axes(box, sharex=axes[0, column] if row else None)
        # A label at a fixed place spares matplotlib from measuring every tick label.
        panel.yaxis.set_label_coords(-0.6 / span, 0.5)
        panel.xaxis.set_label_coords(0.5, -0.28 / (unit * heights[row]))
        if row < len(heights) - 1:
            panel.tick_params(labelbottom=False)
    return axes


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def scaled(values: np.ndarray, unit: str) -> tuple[float, str]:
    """A power of ten to divide the values by, and the unit that they then have."""
    largest = float(np.max(np.abs(values), initial=0.0, where=np.isfinite(values)))
    if largest == 0 or 0.1 <= largest < 1000:
        return 1.0, unit
    exponent = max(math.floor(math.log10(largest)), -300)
    return 10.0**exponent, f"{power_of_ten(exponent)} {unit}".strip()


def log_ticks(axis: "Axis", most: int = 7) -> None:
    """Label a logarithmic axis, whose limits are final, with round numbers."""
    low, high = sorted(axis.get_view_interval())
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    ticks: list[float] = []
    for steps in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7), np.arange(1, 10, 0.5)):
        candidates = [step * 10.0**power for power in range(first, last + 1) for step in steps]
        inside = [tick for tick in candidates if low * (1 - 1e-9) <= tick <= high * (1 + 1e-9)]
        if len(ticks) >= 2 and len(inside) > most:
            break
        ticks = inside
    if len(ticks) < 2:
        from matplotlib.ticker import MaxNLocator

        ticks = [tick for tick in MaxNLocator(4).tick_values(low, high) if low <= tick <= high]
    ticks = ticks[:: -math.ceil(len(ticks) / most) or -1]
    plain = low >= 1e-3 and high < 1e6 and high < 1e4 * low
    axis.set_ticks(ticks, [f"{tick:g}" if plain else scientific(tick) for tick in ticks])
    axis.set_ticks([], minor=True)


def scientific(number: float) -> str:
    digits, exponent = f"{number:.3e}".split("e")
    power = power_of_ten(int(exponent))
    return f"{float(digits):g}×{power}" if float(digits) != 1 else power if int(exponent) else "1"
