"""The spectrum over all angles, over TARDIS's, for each observer, and by direction."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mcwind_jax.files import charts
from mcwind_jax.files.ecsv import Columns
from mcwind_jax.files.figures import COLOURS, GREY, drawing, panels, scaled
from mcwind_jax.results.angles import angle_edges
from mcwind_jax.results.line_labels import line_labels
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.tardis_reference.agreement import TardisComparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_spectrum(run: Snapshot, spectrum: Columns, path: Path) -> None:
    curve = charts.Curve.of(spectrum)
    wavelength = np.geomspace(curve.edges[0], curve.edges[-1], 1000)
    star = run.photosphere.per_angstrom(wavelength)
    # Behind a thick envelope the star would dwarf the spectrum.
    shown = np.append(curve.values, min(star.max(), 2 * curve.values.max() or np.inf))
    with drawing(path) as figure:
        axes = panels(figure)[0, 0]
        scale = charts.flux_axis(axes, shown)
        axes.plot(wavelength, star / scale, "--", color=GREY, linewidth=1, label="Star alone")
        curve.draw(axes, scale, color=COLOURS[0], label="Escaping light, ±1σ")
        charts.from_zero(axes, shown / scale, headroom=1.2)
        charts.wavelength_axis(axes, curve.edges[0], curve.edges[-1])
        _title(axes, "Average over directions", run)
        charts.legend(axes)
        charts.name_lines(axes, line_labels(run))


def plot_over_tardis(
    run: Snapshot, spectrum: Columns, tardis: TardisComparison, path: Path
) -> None:
    ours, theirs = charts.Curve.of(spectrum), charts.Curve.of(tardis.reference)
    seen = (theirs.edges[1:] > ours.edges[0]) & (theirs.edges[:-1] < ours.edges[-1])
    shown = np.append(ours.values, theirs.values[seen])
    with drawing(path, 8, 5) as figure:
        top, bottom = panels(figure, heights=(3, 1))[:, 0]
        scale = charts.flux_axis(top, shown)
        label = f"TARDIS, {charts.count_text(tardis.case.packets)} packets"
        theirs.draw(top, scale, band=False, color=COLOURS[3], linewidth=2.2, label=label)
        label = f"mcwind_jax, {_packets(run)}, {run.populations}"
        ours.draw(top, scale, band=False, color=COLOURS[0], linewidth=0.8, label=label)
        charts.from_zero(top, shown / scale)
        top.set_title(tardis.title, loc="left")
        top.set_title(tardis.verdict, loc="right")
        charts.legend(top)
        _draw_residuals(bottom, tardis.wavelength, tardis.residuals)
        charts.wavelength_axis(bottom, ours.edges[0], ours.edges[-1])
        charts.name_lines(top, line_labels(run))


def _draw_residuals(axes: "Axes", wavelength: np.ndarray, residuals: np.ndarray) -> None:
    axes.axhspan(-1, 1, color=GREY, alpha=0.25, linewidth=0)
    axes.plot(wavelength, residuals, ".", color=COLOURS[0], markersize=2)
    reach = max(4.5, 1.1 * np.abs(residuals).max(initial=0))
    axes.set_ylim(-reach, reach)
    axes.locator_params(axis="y", nbins=4, prune="upper")
    axes.set_ylabel("Difference / σ")


def plot_observers(run: Snapshot, average: Columns, spectra: list[Columns], path: Path) -> None:
    curves, mean = [charts.Curve.of(table) for table in spectra], charts.Curve.of(average)
    shown = np.concatenate([curve.values for curve in curves])
    polarised = "q" in spectra[0]
    room = charts.legend_room(observer.label for observer in run.recording.observers)
    with drawing(path, 7.5 + room, 7 if polarised else 4.5) as figure:
        axes = panels(figure, heights=(2, 1, 1) if polarised else (1,), right=room)[:, 0]
        scale = charts.flux_axis(axes[0], shown)
        mean.draw(axes[0], scale, False, color="#c4c4c4", linewidth=0.8, label="Average")
        series = zip(
            run.recording.observers,
            spectra,
            curves,
            charts.series_colours(len(curves)),
            strict=True,
        )
        for observer, table, curve, colour in series:
            curve.draw(axes[0], scale, len(curves) <= 5, color=colour, label=observer.label)
            for panel, name in zip(axes[1:], "qu", strict=False):
                _draw_fraction(panel, table, name, colour)
        charts.from_zero(axes[0], shown / scale)
        _title(axes[0], "Isotropic-equivalent spectra", run)
        charts.legend_beside(axes[0])
        charts.wavelength_axis(axes[-1], mean.edges[0], mean.edges[-1])
        charts.name_lines(axes[0], line_labels(run))


def _draw_fraction(axes: "Axes", table: Columns, name: str, colour: str) -> None:
    """Polarisation needs more light than flux does, so it is shown in wider bins."""
    starts = charts.merged_starts(len(table[name]), 80)
    light = table["luminosity"]
    total = np.add.reduceat(light, starts)
    lit = np.add.reduceat(table["packets"], starts) >= 100

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * light, starts)[lit] / total[lit]

    error = np.sqrt(np.add.reduceat((table[f"{name}_error"] * light) ** 2, starts))[lit]
    axes.errorbar(
        mean(table["wavelength"]),
        100 * mean(table[name]),
        100 * error / total[lit],
        fmt=".",
        color=colour,
        markersize=3,
        linewidth=0.7,
    )
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    axes.set_ylabel(f"{name} (%)")


def plot_angles(run: Snapshot, path: Path) -> None:
    """A trailed spectrum against each angle that has bins, averaged over the other."""
    spectrum = run.recording.spectrum
    starts = charts.merged_starts(spectrum.bins, 500)
    edges = np.append(spectrum.edges()[starts], spectrum.max)
    light = np.add.reduceat(run.tallies["angles"][..., 0], starts, axis=2)
    light *= run.source_luminosity / run.packets * light[..., 0].size / np.diff(edges)
    views = zip(("Inclination", "Azimuth"), angle_edges(spectrum), (1, 0), strict=True)
    maps = [(name, at, light.mean(other)) for name, at, other in views if len(at) > 2]
    peak = max(values.max() for *_, values in maps)
    scale, unit = scaled(np.array(peak), "erg s⁻¹ Å⁻¹")
    with drawing(path, 8, 1.5 + 3 * len(maps)) as figure:
        axes = panels(figure, heights=[1] * len(maps), right=1.1, gap=0.2)[:, 0]
        for panel, (name, angles, values) in zip(axes, maps, strict=True):
            mesh = panel.pcolormesh(edges, angles, values / scale, vmin=0, vmax=peak / scale or 1)
            panel.set_ylabel(f"{name} (deg)")
            panel.set_yticks(np.linspace(0, angles[-1], 5))
            figure.colorbar(mesh, panel.inset_axes((1.02, 0, 0.025, 1)), label=unit)
        _title(axes[0], "Isotropic-equivalent luminosity", run)
        charts.wavelength_axis(axes[-1], edges[0], edges[-1])


def _title(axes: "Axes", subject: str, run: Snapshot) -> None:
    axes.set_title(f"{subject}, {_packets(run)}", loc="left")
    charts.note_populations(axes, run.populations)


def _packets(run: Snapshot) -> str:
    count, kind = (
        (run.samples * run.plan.rays, "rays") if run.plan.batches else (run.packets, "packets")
    )
    return f"{charts.count_text(count)} {kind}{'' if run.finished else ' so far'}"
