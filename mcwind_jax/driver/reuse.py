"""reuse=DIR: what a new run takes over from a stored one, and what it may change."""

import logging
from collections.abc import Collection
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mcwind_jax.driver.summary import plain
from mcwind_jax.errors import InputError
from mcwind_jax.grid.settings import Direct
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.model.turbulence import turbulence_law
from mcwind_jax.parameters import Settings, given_keys
from mcwind_jax.plasma.modes import LTE
from mcwind_jax.recording.settings import RANGE_KEYS, Spectrum
from mcwind_jax.snapshot import Snapshot, load_snapshot
from mcwind_jax.telescope.settings import MEASURE_KEYS, Telescope

logger = logging.getLogger(__name__)

S = TypeVar("S", bound=Settings)

_SECTIONS, _COUNTS = (
    ("model", "star", "atomic", "grid", "plasma"),
    ("iterations", "iteration_packets"),
)
FIXED = (*_SECTIONS, *_COUNTS)
# These act only in the last pass, or leave the plasma as it is.
_FREE = {
    "model": {"turbulence"},
    "transport": {
        *("line_profile", "core_scatterings", "thermal_electrons", "polarisation"),
        *("max_interactions", "batch_size"),
    },
}
_DATA_KEYS = [key.name for key in fields(Telescope) if key.name.startswith("observed")]
_SUMMARY = ("model", "grid", "atomic")


def reused(
    folder: Path, sections: dict[str, Any], typed: Collection[str]
) -> tuple[Snapshot, dict[str, Any]]:
    """The stored run, and the free sections: its own, with the keys that are given."""
    run = load_snapshot(folder)
    if run.iterating:
        raise InputError(
            f"reuse: {folder} has not finished its plasma. First go on with it: restart={folder}"
        )
    _refuse_changes(run, folder, sections, typed)
    logger.info(f"Reusing the model, star, atoms and plasma of {folder}.")
    run = replace(run, summary={key: run.summary[key] for key in _SUMMARY} | {"reuse": str(folder)})
    if (turbulence := getattr(sections["model"], "turbulence", None)) is not None:
        model, config = run.config["model"], run.config
        if isinstance(model, dict):
            config = config | {"model": model | {"turbulence": plain(turbulence)}}
        turbulent = replace(run.model, v_turb=turbulence_law(run.model, turbulence))
        run = replace(run, model=turbulent, config=config)

    # As the user gave them, without what spectrum.line chose.
    spectrum = Spectrum(**{k: v for k, v in run.config["spectrum"].items() if k != "_target_"})
    asked = {key: run.config["telescope"][key] for key in MEASURE_KEYS}
    telescope, image = replace(run.recording.telescope, **asked), run.recording.image
    given = given_keys(sections["spectrum"], typed)
    if given & {"line", "min", "max"}:
        spectrum = _without(spectrum, RANGE_KEYS if "line" in given or spectrum.line else ())
        telescope = _without(telescope, [*MEASURE_KEYS, *_DATA_KEYS])
        image = sections["image"]
    has_observers = bool(sections["observers"]) or "observers" in typed
    return run, {
        "spectrum": _overlaid(spectrum, sections["spectrum"], typed),
        "telescope": _overlaid(telescope, sections["telescope"], typed),
        "image": _overlaid(image, sections["image"], typed),
        "transport": _overlaid(run.transport, sections["transport"], typed).resolved(
            run.plasma.needs_continua
        ),
        "observers": sections["observers"] if has_observers else run.recording.observers,
    }


def _without(settings: S, keys: Collection[str]) -> S:
    return replace(settings, **{key: getattr(type(settings)(), key) for key in keys})


def _overlaid(stored: S, new: S, typed: Collection[str]) -> S:
    return replace(stored, **{key: getattr(new, key) for key in given_keys(new, typed)})


def _refuse_changes(
    run: Snapshot, folder: Path, sections: dict[str, Any], typed: Collection[str]
) -> None:
    """A key may be repeated with the value that the run has."""
    changed = [key for key in _COUNTS if sections[key] not in (None, run.config[key])]
    for name in (*_SECTIONS, "transport"):
        new, stored = sections[name], run.config[name]
        if isinstance(new, Model):
            changed += [name] * (not np.array_equal(new.density, run.model.density))
        if not isinstance(new, Settings):
            continue
        values, given = plain(new), given_keys(new, typed) - _FREE.get(name, set())
        is_plain = isinstance(new, ModelSource) or type(new) in (LTE, Direct)
        if not (given or name in typed) and is_plain:
            continue
        kind = stored.get("_target_", "") if isinstance(stored, dict) else ""
        if kind.rpartition(".")[2] != type(new).__name__ and (
            given or name in ("grid", "plasma", "model")
        ):
            changed += [f"{name}.{min(given)}" if given and name not in typed else name]
            continue
        # A transport's open switches are stored as they were resolved.
        allowed = [stored, plain(run.transport)] if name == "transport" else [stored]
        changed += [
            f"{name}.{key}"
            for key in sorted(given)
            if all(values[key] != one.get(key, ...) for one in allowed)
        ]
    if changed:
        raise InputError(
            f"{changed[0]} cannot be changed with reuse: the plasma of {folder} was found without "
            "that. Leave it out, or start a new run. Free are the keys of spectrum, observers, "
            "image and telescope, model.turbulence, and transport.line_profile, .thermal_electrons "
            "and .polarisation."
        )
