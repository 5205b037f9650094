"""The plot of an iteration's history."""

from pathlib import Path

import numpy as np

from mcwind_jax.files.figures import GREY, drawing, log_ticks, panels
from mcwind_jax.iteration.field_tally import WITHIN_NOISE
from mcwind_jax.iteration.progress import Progress

_CHANGES = {"ion_change": "ions", "temperature_change": "temperature", "dilution_change": "W"}


def plot_history(progress: Progress, path: Path | str) -> None:
    """Draws nothing before the first iteration has ended."""
    if not progress.done:
        return
    history, number = progress.history, np.arange(1, progress.done + 1)
    star_varies = bool(np.ptp(history["star_temperature"]) > 0)
    with drawing(path, 7, 5 + star_varies) as figure:
        axes = panels(figure, heights=(1,) * (2 + star_varies))[:, 0]
        for name, label in _CHANGES.items():
            if history[name].any():
                axes[0].plot(number, 100 * history[name], "o-", markersize=4, label=label)
        axes[0].set(ylabel="rms change (%)", title="Convergence of the plasma")
        axes[1].plot(number, history["change_over_noise"], "o-", markersize=4)
        axes[1].axhline(WITHIN_NOISE, color=GREY, linestyle="--", label="within the noise")
        axes[1].set(ylabel="field's change / noise")
        for panel in axes[:2]:
            if any(np.any(np.asarray(line.get_ydata()) > 0) for line in panel.lines):
                panel.set_yscale("log")
                log_ticks(panel.yaxis)
                panel.legend(loc="upper right")
        if star_varies:
            axes[2].plot(number, history["star_temperature"], "o-", markersize=4)
            axes[2].set(ylabel="star (K)")
        axes[-1].set(xlabel="iteration", xticks=number[:: 1 + progress.done // 15])
