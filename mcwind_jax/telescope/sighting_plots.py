"""A spectrum as the telescope sees it, alone or over the data."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.constants import C_LIGHT, KILOMETRE
from mcwind_jax.files import charts
from mcwind_jax.files.charts import Labels
from mcwind_jax.files.figures import COLOURS, GREY, drawing, panels
from mcwind_jax.telescope.binned import BinnedSpectrum
from mcwind_jax.telescope.residuals import Residuals
from mcwind_jax.telescope.settings import Telescope

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_sightings(
    spectra: Mapping[str, BinnedSpectrum], path: Path, line: float | None, labels: Labels = ()
) -> None:
    first = next(iter(spectra.values()))
    shown = np.concatenate([spectrum.values for spectrum in spectra.values()])
    room = charts.legend_room(spectra)
    with drawing(path, 7.5 + room) as figure:
        axes = panels(figure, right=room)[0, 0]
        scale = charts.flux_axis(axes, shown, first.unit)
        colours = charts.series_colours(len(spectra))
        for (label, spectrum), colour in zip(spectra.items(), colours, strict=True):
            band = len(spectra) <= 5 and len(spectrum.values) <= 10 * charts.MOST_BINS
            _curve(spectrum, line).draw(axes, scale, band, color=colour, label=label)
        charts.from_zero(axes, shown / scale)
        charts.legend_beside(axes)
        _mark_continuum(axes, first, line)
        _spectral_axis(axes, first.edges[0], first.edges[-1], first.air, line)
        _name_lines(axes, labels, line)


def plot_comparison(
    comparison: Residuals, path: Path | str, line: Any, title: str, labels: Labels = ()
) -> None:
    line = Telescope(line=line).line
    observed, synthetic = comparison.observed, comparison.synthetic
    good = observed.wavelength[~np.ma.getmaskarray(observed.flux)]
    low, high = np.clip(good[[0, -1]], synthetic.edges[0], synthetic.edges[-1])
    # A few spikes in the data, such as cosmic rays, must not set the scale.
    shown = np.append(comparison.model, np.quantile(comparison.data, 0.995))
    with drawing(path, 8, 5) as figure:
        top, bottom = panels(figure, heights=(3, 1))[:, 0]
        scale = charts.flux_axis(top, shown, observed.unit)
        at, flux = with_breaks(good, observed.flux.compressed())
        top.plot(_place(at, line), flux / scale, color="#333333", lw=0.7, label=observed.name)
        label = "Model" if comparison.scale is None else "Model, scaled to the data"
        factor = scale / (comparison.scale or 1.0)
        band = len(synthetic.values) <= 10 * charts.MOST_BINS
        _curve(synthetic, line).draw(top, factor, band, color=COLOURS[1], label=label)
        charts.from_zero(top, shown / scale, headroom=1.3)
        top.legend(loc="upper right")
        _mark_continuum(top, synthetic, line)
        top.set_title(title, loc="left")
        top.set_title(comparison.verdict, loc="right")
        _draw_residuals(bottom, comparison, scale, line)
        _spectral_axis(bottom, low, high, synthetic.air, line)
        _name_lines(top, labels, line)


def _draw_residuals(axes: "Axes", fit: Residuals, scale: float, line: float | None) -> None:
    error = fit.model_error if fit.error is None else fit.error
    at, error = with_breaks(fit.wavelength, error / scale)
    at, residual = _place(at, line), with_breaks(fit.wavelength, fit.residual / scale)[1]
    axes.fill_between(at, -error, error, color=GREY, alpha=0.35, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.plot(at, residual, color="#333333", linewidth=0.7)
    reach = 1.3 * np.quantile(np.abs(fit.residual), 0.995) / scale or 1.0
    axes.set_ylim(-reach, reach)
    axes.locator_params(axis="y", nbins=4)
    axes.set_ylabel("Data − model")


def with_breaks(wavelength: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With NaN where three or more points are missing, so that no line crosses the gap."""
    from scipy.ndimage import median_filter

    step = np.diff(wavelength)
    gaps = np.flatnonzero(step > 3.5 * median_filter(step, size=9, mode="mirror")) + 1
    return np.insert(wavelength, gaps, wavelength[gaps]), np.insert(values, gaps, np.nan)


def _place(wavelength: np.ndarray, line: float | None) -> np.ndarray:
    return wavelength if line is None else (wavelength / line - 1) * C_LIGHT / KILOMETRE


def _curve(spectrum: BinnedSpectrum, line: float | None) -> charts.Curve:
    return charts.Curve(_place(spectrum.edges, line), spectrum.values, spectrum.noise.error())


def _name_lines(axes: "Axes", labels: Labels, line: float | None) -> None:
    charts.name_lines(axes, [(text, float(_place(np.array(at), line))) for text, at in labels])


def _mark_continuum(axes: "Axes", spectrum: BinnedSpectrum, line: float | None) -> None:
    if spectrum.continuum:
        axes.axhline(1, color=GREY, linewidth=0.6, zorder=0)
    for window in spectrum.continuum:
        axes.axvspan(*_place(np.array(window), line), color=GREY, alpha=0.12, linewidth=0)


def _spectral_axis(axes: "Axes", low: float, high: float, air: bool, line: float | None) -> None:
    if line is None:
        charts.wavelength_axis(axes, low, high, air)
    else:
        axes.set_xlim(*_place(np.array([low, high]), line))
        axes.set_xlabel(f"Velocity from {line:g} Å (km s⁻¹)")
