"""Every table, image and plot in a run's folder."""

import logging
from pathlib import Path

from mcwind_jax.files.figures import saving_meanwhile
from mcwind_jax.files.replacing import replacing
from mcwind_jax.grid.slice_plots import plot_grid, plot_model
from mcwind_jax.results.angles import angle_columns
from mcwind_jax.results.images import image_hdus
from mcwind_jax.results.line_labels import line_labels
from mcwind_jax.results.origins import line_columns, origin_columns
from mcwind_jax.results.plasma_table import plasma_columns
from mcwind_jax.results.plots import spectra
from mcwind_jax.results.plots.channel_maps import plot_image
from mcwind_jax.results.plots.convergence import plot_history
from mcwind_jax.results.plots.gas_state import plot_plasma, plot_populations
from mcwind_jax.results.plots.origin_stack import plot_origins
from mcwind_jax.results.readout import Readout

logger = logging.getLogger(__name__)

_MOST_ANGLE_ROWS = 2_000_000


def write_outputs(result: Readout, folder: Path | str, plots: bool = True) -> None:
    """Each file appears whole or not at all. Tables come first, in case time runs out."""
    folder = Path(folder)
    if result.packets:
        _write_spectra(result, folder)
    if result.snapshot.model.mesh.dimension < 3:
        plasma_columns(result.snapshot).write(folder / "plasma.ecsv")
    if plots:
        with saving_meanwhile():
            if result.packets:
                _plot_spectra(result, folder)
                _plot_telescope(result, folder)
            _plot_gas(result, folder)


def _write_spectra(result: Readout, folder: Path) -> None:
    run = result.snapshot
    result.columns().write(folder / "spectrum.ecsv")
    for index in result.observer_numbers:
        result.columns(index).write(folder / f"observer_{index}.ecsv")
        if "images" in run.tallies:
            with replacing(folder / f"image_{index}.fits") as draft:
                image_hdus(run, index).writeto(draft, overwrite=True, checksum=False)
    if "origin" in run.tallies:
        origin_columns(run).write(folder / "origins.ecsv")
        line_columns(run).write(folder / "lines.ecsv")
    if "angles" in run.tallies:
        if run.tallies["angles"][..., 0].size <= _MOST_ANGLE_ROWS:
            angle_columns(run).write(folder / "angles.ecsv")
        else:
            logger.info("The angle bins are too many for a table. Result.angle_bin gives each.")
    for observer, sighting in result.sightings.items():
        line = run.recording.telescope.line
        sighting.spectrum.write(folder / f"telescope{_suffix(observer)}.ecsv", line)
        if sighting.comparison:
            sighting.comparison.columns().write(folder / f"residuals{_suffix(observer)}.ecsv")


def _plot_spectra(result: Readout, folder: Path) -> None:
    run, spectrum = result.snapshot, result.columns()
    if result.tardis:
        spectra.plot_over_tardis(run, spectrum, result.tardis, folder / "spectrum.png")
    else:
        spectra.plot_spectrum(run, spectrum, folder / "spectrum.png")
    if observers := result.observer_numbers:
        seen = [result.columns(index) for index in observers]
        spectra.plot_observers(run, spectrum, seen, folder / "observers.png")
    if "images" in run.tallies:
        for index in observers:
            plot_image(run, index, folder / f"image_{index}.png")
    if "origin" in run.tallies:
        plot_origins(origin_columns(run), line_columns(run), folder / "origins.png")
    if "angles" in run.tallies:
        spectra.plot_angles(run, folder / "angles.png")


def _plot_telescope(result: Readout, folder: Path) -> None:
    recording, seen = result.snapshot.recording, {}
    names = line_labels(result.snapshot, as_seen=True)
    for observer, sighting in result.sightings.items():
        label = (
            "Average over directions" if observer is None else recording.observers[observer].label
        )
        seen[label] = sighting.spectrum
        if sighting.comparison:
            path = folder / f"residuals{_suffix(observer)}.png"
            sighting.comparison.plot(path, recording.telescope.line, label, names)
    if seen:
        from mcwind_jax.telescope.sighting_plots import plot_sightings  # SciPy is slow to import

        plot_sightings(seen, folder / "telescope.png", recording.telescope.line, names)


def _plot_gas(result: Readout, folder: Path) -> None:
    run = result.snapshot
    plot_plasma(run, folder / "plasma.png")
    if run.state.level_density is not None:
        plot_populations(run, folder / "populations.png")
    plot_history(run.progress, folder / "convergence.png")
    plot_model(run.model, folder / "model.png")
    plot_grid(run.grid, run.model, folder / "grid.png")


def _suffix(observer: int | None) -> str:
    return "" if observer is None else f"_{observer}"
