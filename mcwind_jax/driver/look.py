"""packets=0: the steps of a run up to its first packet, as far as the keys that are given allow."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from mcwind_jax.driver.preparation import Reading, build_grid, with_star
from mcwind_jax.driver.summary import plain, versions, write_summary
from mcwind_jax.errors import InputError
from mcwind_jax.grid.grid import Grid
from mcwind_jax.grid.settings import Direct, GridSettings
from mcwind_jax.grid.slice_plots import plot_grid, plot_model
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.runtime.clock import Clock
from mcwind_jax.runtime.folder import locked, refuse_results
from mcwind_jax.runtime.settings import Output
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.star.settings import Star

logger = logging.getLogger(__name__)

# Takes a run's last steps, and gives what they add to the summary.
Rehearsal = Callable[[Model, Photosphere | None, Grid], dict[str, Any]]


def look(
    given: ModelSource | Model,
    star: Star,
    settings: GridSettings,
    output: Output,
    rehearse: Rehearsal,
) -> dict[str, Any]:
    clock = Clock()
    with ExitStack() as stack:
        if output.dir is not None:
            stack.enter_context(locked(output.dir))
            refuse_results(output.dir)
        with clock.timing("setup"):
            reading = Reading.of(given, for_a_run=False)
            reading.export(output.export_model)
            model, photosphere = reading.source.cut(reading.model), None
            needs = reading.source.missing(reading.model, star.radius, reading.as_read)
            needs += (star_needs := star.missing(model))
            if reading.is_complete and not star_needs:
                try:
                    model, photosphere = with_star(reading.source, model, star)
                except InputError as error:
                    if star != Star():
                        raise
                    needs.append(_remedy_for(error))
            grid, rehearsed = build_grid(settings, model), {}
            try:
                rehearsed = rehearse(model, photosphere, grid) if reading.is_complete else {}
            except InputError as error:
                needs.append(_remedy_for(error))
        logger.info(f"A run would still need: {'; '.join(needs) or 'nothing'}.")
        # The direct grid is the model itself, and has nothing to show.
        gridded = settings != Direct()
        summary = plain(
            {
                "packets": 0,
                "packets_requested": 0,
                "model": reading.summary_with(model),
                **({"grid": grid.quality} if gridded else {}),
                **rehearsed,
                "needs": needs,
                "seconds": clock.seconds(),
                "versions": versions(),
            }
        )
        if output.dir is not None:
            if output.plots:
                plot_model(reading.model, output.dir / "model.png")
                if gridded:
                    plot_grid(grid, model, output.dir / "grid.png")
            write_summary(summary, output.dir)
            logger.info(f"Wrote {output.dir}.")
    return summary


def _remedy_for(error: InputError) -> str:
    logger.warning(f"A run would stop: {error}")
    return f"a remedy for this: {str(error).removesuffix('.')}"
