"""fit.ecsv and fit.png: the best model over the data, with its residuals."""

from pathlib import Path

import numpy as np

from mcwind_jax.files import charts
from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.files.figures import COLOURS, GREY, drawing, panels
from mcwind_jax.fitting.target import Match, Target
from mcwind_jax.fitting.verdict import Verdict
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.telescope.sighting_plots import with_breaks

_MOST_PANELS = 4


def write_fit_table(
    target: Target, match: Match, continuum: np.ndarray, verdict: Verdict, path: Path
) -> None:
    data, unit = target.pixels.flux, target.pixels.observed.unit
    error = target.error * (1.0 if target.has_errors else verdict.error_scale)
    origin = "the data's own" if target.has_errors else "the scatter about the model"
    columns = {
        "wavelength": Column(target.pixels.wavelength, "Angstrom"),
        "data": Column(data, unit, "the mean of the points in a bin of the spectrum"),
        "data_error": Column(error, unit, origin),
        "model": Column(match.model, unit, "times the fitted polynomial"),
        "continuum": Column(continuum, unit, "the same for the star without its wind"),
        "residual": Column(data - match.model, unit),
    }
    Columns(columns).write(path)


def plot_fit(
    target: Target,
    match: Match,
    continuum: np.ndarray,
    verdict: Verdict,
    telescope: Telescope,
    labels: charts.Labels,
    path: Path,
) -> None:
    """A column for each window; if they are many, one for all."""
    pixels, count = target.pixels, target.window.max() + 1
    window = target.window if count <= _MOST_PANELS else 0 * target.window
    count, findings = window.max() + 1, verdict.findings()
    error = target.error * verdict.error_scale
    room = charts.legend_room(findings) - 0.4
    with drawing(path, 4.5 + 3 * count + room, 5) as figure:
        axes = panels(figure, heights=(3, 1), columns=count, right=room)
        for number, (top, bottom) in enumerate(axes.T):
            inside = window == number
            wavelength, model = pixels.wavelength[inside], match.model[inside]
            shown = np.append(model, np.quantile(pixels.flux[inside], 0.995))
            scale = charts.flux_axis(top, shown, pixels.observed.unit)
            curves = (pixels.flux, match.model, pixels.flux - match.model, error, continuum)
            at = with_breaks(wavelength, wavelength)[1]
            data, fitted, residual, band, star = (
                with_breaks(wavelength, y[inside] / scale)[1] for y in curves
            )
            top.plot(at, data, color="#333333", linewidth=0.8, drawstyle="steps-mid", label="Data")
            top.plot(at, fitted, color=COLOURS[1], linewidth=1.4, label="Fit")
            top.plot(at, star, "--", color=GREY, linewidth=1, label="Star alone")
            charts.from_zero(top, shown / scale, headroom=1.25)
            bottom.fill_between(at, -band, band, color=GREY, alpha=0.35, linewidth=0)
            bottom.plot(at, residual, color="#333333", linewidth=0.8, drawstyle="steps-mid")
            reach = 1.2 * np.nanmax(np.maximum(np.abs(residual), band)) or 1.0
            bottom.set(ylim=(-reach, reach), ylabel="Data − fit")
            bottom.locator_params(axis="y", nbins=4)
            bottom.locator_params(axis="x", nbins=10 // count + 1)
            charts.wavelength_axis(bottom, wavelength[0], wavelength[-1], telescope.air)
            for panel in (top, bottom):
                for start, stop in telescope.mask:
                    panel.axvspan(start, stop, color=GREY, alpha=0.15, linewidth=0)
            charts.name_lines(top, labels)
        axes[0, 0].legend(loc="upper left")
        axes[0, 0].set_title(pixels.observed.name, loc="left")
        text = "\n".join([*findings, "", *verdict.misfit.split("; ")])
        axes[0, -1].text(
            1.02, 1, text, transform=axes[0, -1].transAxes, va="top", size=9, linespacing=1.6
        )
