"""From what the user gave to the model and the star of a run; or only a look at the model."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mcwind_jax.constants import KILOMETRE, SOLAR_MASS, YEAR
from mcwind_jax.errors import InputError
from mcwind_jax.grid.grid import Grid
from mcwind_jax.grid.plots import plot_grid, plot_model
from mcwind_jax.grid.settings import Direct, GridSettings
from mcwind_jax.model.model import Model
from mcwind_jax.model.source import ModelSource
from mcwind_jax.model.star import Photosphere, Star
from mcwind_jax.runtime.clock import Clock
from mcwind_jax.runtime.folder import locked, refuse_results
from mcwind_jax.runtime.ranks import world
from mcwind_jax.runtime.settings import Output
from mcwind_jax.runtime.summary import plain, versions, write_summary
from mcwind_jax.store.reading import load_snapshot

logger = logging.getLogger(__name__)


def model_and_star(
    given: ModelSource | Model, star: Star, output: Output
) -> tuple[Model, Photosphere, dict[str, Any]]:
    """The model as a run uses it, its star, and the summary of the model as it was read."""
    source, model, as_read = _read(given)
    model = source.complete(model)
    _export(model, output.export_model)
    model = source.cut(model)
    photosphere = star.resolve(model)
    model = source.cut(model, photosphere.radius)
    return model.with_starlight(photosphere.temperature, photosphere.radius), photosphere, as_read


def build_grid(settings: GridSettings, model: Model) -> Grid:
    """grid.path may also name the folder of an earlier run."""
    if settings.path is not None and settings.path.is_dir():
        return load_snapshot(settings.path).grid.reused_for(model, settings.path)
    return settings.build(model)


def look(
    given: ModelSource | Model, star: Star, grid: GridSettings, output: Output
) -> dict[str, Any]:
    with world().failing_together():
        return world().from_first(lambda: _look(given, star, grid, output))


def _look(
    given: ModelSource | Model, star: Star, settings: GridSettings, output: Output
) -> dict[str, Any]:
    clock = Clock()
    with ExitStack() as stack:
        if output.dir is not None:
            stack.enter_context(locked(output.dir))
            refuse_results(output.dir)
        with clock.timing("setup"):
            source, model, as_read = _read(given)
            cut = source.cut(model)
            needs = source.missing(model, star.radius) + star.missing(cut)
            _export(model, output.export_model)
            # A snapshot that lacks its model.unit_* keys has no size to set a star against.
            in_cgs = not any(need.startswith("model.") for need in needs)
            if in_cgs and star != Star() and not star.missing(cut):
                cut = source.cut(cut, star.resolve(cut).radius)
            # The direct grid is the model itself, and has nothing to show.
            grid = None if settings == Direct() else build_grid(settings, cut)
        logger.info(f"A run would still need: {'; '.join(needs) or 'nothing'}.")
        summary = plain(
            {
                "packets": 0,
                "packets_requested": 0,
                "model": as_read,
                **({} if grid is None else {"grid": grid.quality}),
                "needs": needs,
                "seconds": clock.seconds(),
                "versions": versions(),
            }
        )
        if output.dir is not None:
            if output.plots:
                plot_model(model, output.dir / "model.png")
                if grid is not None:
                    plot_grid(grid, cut, output.dir / "grid.png")
            write_summary(summary, output.dir)
            logger.info(f"Wrote {output.dir}.")
    return summary


def _read(given: ModelSource | Model) -> tuple[ModelSource, Model, dict[str, Any]]:
    source, model = (ModelSource(), given) if isinstance(given, Model) else (given, given.read())
    found = model.summary()
    logger.info(
        f"Model: {found['dimension']}D, {found['cells']:,} cells; "
        f"r {found['r_min']:.4g} to {found['r_max']:.4g} cm; "
        f"v {found['v_min'] / KILOMETRE:.6g} to {found['v_max'] / KILOMETRE:.6g} km/s; "
        f"density {found['density_min']:.3g} to {found['density_max']:.3g} g/cm3.\n"
        f"Its mass is {found['mass']:.4g} g ({found['mass'] / SOLAR_MASS:.4g} Msun), its "
        f"mass-loss rate {found['mass_loss_rate'] * YEAR / SOLAR_MASS:.3g} Msun/yr, and its "
        f"radial Thomson depth {found['thomson_depth']:.3g}."
    )
    return source, model, found


def _export(model: Model, path: Path | None) -> None:
    if path is None:
        return
    from mcwind_jax.model.export import export_model

    if path.exists():
        raise InputError(f"output.export_model: {path} exists. Give a new name, or remove it.")
    export_model(model, path)
