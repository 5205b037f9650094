"""From what the user gave to the model and the star of a run. A look takes the same steps."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcwind_jax.constants import KILOMETRE, SOLAR_MASS, YEAR
from mcwind_jax.driver.plausibility import question_model, question_star
from mcwind_jax.errors import InputError
from mcwind_jax.grid.grid import Grid
from mcwind_jax.grid.settings import GridSettings
from mcwind_jax.model.cut import suggest_cut
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.star.settings import Star
from mcwind_jax.store.reading import load_fields

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    """A model with its settings' composition, temperature and clumping, before any cut."""

    source: ModelSource
    as_read: Model
    model: Model
    summary: dict[str, Any]
    for_a_run: bool
    # If not, it lacks its units or part of its composition. A look still shows it.
    is_complete: bool

    @staticmethod
    def of(given: ModelSource | Model, for_a_run: bool) -> "Reading":
        source, read = (ModelSource(), given) if isinstance(given, Model) else (given, given.read())
        try:
            model, is_complete = source.complete(read), True
        except InputError:
            if for_a_run:
                raise
            model, is_complete = read, False
        # A look lists this among the needs.
        if for_a_run and source.assumes_composition(read):
            logger.warning(
                f"{read.source} has no composition, so solar abundances are assumed. Give "
                "mass fractions such as model.abundances={H:0.7,He:0.3}, or columns X_H, X_He, …"
            )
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
        if is_complete:
            question_model(source, model, found)
        return Reading(source, read, model, found, for_a_run, is_complete)

    def export(self, path: Path | None) -> None:
        if path is None:
            return
        from mcwind_jax.model.to_table import export_model

        if path.exists():
            raise InputError(f"output.export_model: {path} exists. Give a new name, or remove it.")
        unstated = self.source.assumes_composition(self.as_read) and not self.for_a_run
        export_model(replace(self.model, mass_fractions={}) if unstated else self.model, path)

    def summary_with(self, cut: Model) -> dict[str, Any]:
        """Of the whole model, and under `kept` of the gas that takes part."""
        depth = self.summary["thomson_depth"]
        if (cut.r_min, cut.r_max) != (self.summary["r_min"], self.summary["r_max"]):
            depth = float(cut.profile(cut.r_min, cut.r_max).depth[0])
        kept = {
            "r_min": cut.r_min,
            "r_max": cut.r_max,
            "mass": float(cut.density @ cut.volumes()),
            "thomson_depth": depth,
        }
        return self.summary | {"kept": kept}


def with_star(source: ModelSource, model: Model, star: Star) -> tuple[Model, Photosphere]:
    """A model that the settings have cut, now cut at the star too and lit by it."""
    if (needs := star.missing(model)) and not model.r_min and "radius" not in model.star_hints:
        raise InputError(
            f"The star is not defined. Give {'; and '.join(needs)}. {suggest_cut(model)}"
        )
    photosphere = star.resolve(model)
    question_star(star, model, photosphere)
    model = source.cut(model, photosphere.radius)
    return model.with_starlight(photosphere.temperature, photosphere.radius), photosphere


def build_grid(settings: GridSettings, model: Model) -> Grid:
    """grid.path may also name the folder of an earlier run."""
    if settings.path is not None and settings.path.is_dir():
        return load_fields(settings.path, ["grid"])["grid"].reused_for(model, settings.path)
    return settings.build(model)
