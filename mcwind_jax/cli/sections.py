"""From a composed config to the objects of a run. Unknown keys are refused by name."""

import dataclasses
import difflib
from collections.abc import Collection
from importlib import import_module
from typing import Any

from mcwind_jax.cli.options import fitted_grid, fitted_telescope, refuse_keys_of_other_options
from mcwind_jax.cli.schema import COUNTS, RESOURCES, SECTIONS, TOP_LEVEL_KEYS, groups
from mcwind_jax.errors import InputError
from mcwind_jax.parameters import Settings
from mcwind_jax.recording.settings import RANGE_KEYS, Spectrum
from mcwind_jax.runtime.settings import Counts, Resources
from mcwind_jax.telescope.settings import MEASURE_KEYS, Telescope


def refuse_unknown(keys: Collection[str], known: Collection[str], section: str = "") -> None:
    for key in keys:
        if key not in known:
            prefix = f"{section}." if section else ""
            close = difflib.get_close_matches(str(key).lower(), known, n=1)
            guess = f" Did you mean {prefix}{close[0]}?" if close else ""
            choice = f" with this choice of {section}" if len(groups().get(section, ())) > 1 else ""
            raise InputError(
                f"{prefix}{key} is not a known key.{guess} The keys{choice} are {', '.join(known)}."
            )


def keys_of(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls) if "parameter" in field.metadata]


def settings_class(section: str, target: Any) -> type[Settings]:
    """Only a Settings class is ever called, whatever `_target_` says."""
    module, _, name = str(target).rpartition(".")
    try:
        cls = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"{section}._target_: cannot load {target}: {error}.") from None
    if not (isinstance(cls, type) and issubclass(cls, Settings) and cls.section == section):
        raise InputError(f"{section}._target_: {target} is not a Settings class for {section}.")
    return cls


def build_section(section: str, values: Any) -> Any:
    if not isinstance(values, dict):
        raise InputError(f"{section} is a group of keys. Set each as {section}.KEY=VALUE.")
    if "_target_" not in values:
        raise InputError(f"{section}.{next(iter(values), '')} needs a choice: {_choice(section)}.")
    cls = settings_class(section, values["_target_"])
    keys = {key: value for key, value in values.items() if key != "_target_"}
    refuse_keys_of_other_options(section, keys, keys_of(cls))
    refuse_unknown(keys, keys_of(cls), section)
    return cls(**keys)


def _choice(section: str) -> str:
    if section == "tardis":
        return "add +experiment=from_tardis"
    return f"give {section}= one of {', '.join(groups().get(section, ['_target_']))}"


def simulation_arguments(config: dict[str, Any], typed: Collection[str]) -> dict[str, Any]:
    """`typed` holds the keys given on the command line, which win over a TARDIS file's."""
    refuse_unknown(config, TOP_LEVEL_KEYS)
    arguments = {
        key: config[key] for key in (*COUNTS, *RESOURCES, "observers", "reuse") if key in config
    }
    # These checks come first because they need none of the slow imports.
    Counts(**{key: arguments[key] for key in COUNTS if key in arguments})
    Resources(**{key: arguments[key] for key in RESOURCES if key in arguments})
    config, typed = _with_one_brightness(config, typed)
    config, typed = _with_fitted_grid(config, typed)
    config = _with_typed_line(config, typed)
    if "tardis" in config:
        arguments |= _from_tardis(config, typed)
    named_first = sorted(SECTIONS, key=lambda name: not _typed_in(name, typed))
    for section in named_first:
        if section not in arguments:
            arguments[section] = build_section(section, config.get(section))
    is_open = arguments["spectrum"].line is not None or arguments.get("reuse") is not None
    if _typed_in("spectrum", typed) and not (_typed_in("telescope", typed) or is_open):
        arguments["telescope"] = fitted_telescope(arguments["telescope"], arguments["spectrum"])
    return arguments


def _with_one_brightness(
    config: dict[str, Any], typed: Collection[str]
) -> tuple[dict[str, Any], Collection[str]]:
    """A typed temperature replaces an experiment's luminosity, and the other way round.

    Together they would set the star's radius, which the user did not ask for.
    """
    star = config.get("star")
    untyped = [key for key in ("temperature", "luminosity") if f"star.{key}" not in typed]
    if len(untyped) != 1 or not isinstance(star, dict):
        return config, typed
    given = "luminosity" if untyped == ["temperature"] else "temperature"
    if star.get(given) is None:
        return config, typed
    return config | {"star": star | {untyped[0]: None}}, [*typed, f"star.{untyped[0]}"]


def _with_typed_line(config: dict[str, Any], typed: Collection[str]) -> dict[str, Any]:
    """A typed line replaces an experiment's range, and what the experiment measures there."""
    if "spectrum.line" not in typed:
        return config
    for blank, keys in ((Spectrum(), RANGE_KEYS), (Telescope(), MEASURE_KEYS)):
        if isinstance(values := config.get(blank.section), dict):
            untyped = (key for key in keys if f"{blank.section}.{key}" not in typed)
            config = config | {blank.section: values | {k: getattr(blank, k) for k in untyped}}
    return config


def _with_fitted_grid(
    config: dict[str, Any], typed: Collection[str]
) -> tuple[dict[str, Any], Collection[str]]:
    grid = config.get("grid")
    if not (_typed_in("grid", typed) and isinstance(grid, dict) and "_target_" in grid):
        return config, typed
    known = ["_target_", *keys_of(settings_class("grid", grid["_target_"]))]
    # Counted as typed, the fitted grid also replaces that of a TARDIS configuration.
    return config | {"grid": fitted_grid(grid, known, "grid" in typed)}, [*typed, "grid"]


def _typed_in(section: str, typed: Collection[str]) -> list[str]:
    return [key.split(".")[1] for key in typed if key.startswith(f"{section}.")]


def with_typed_keys(settings: Any, config: dict[str, Any], typed: Collection[str]) -> Any:
    """A copy of a Settings object, with the keys of its section that were typed."""
    section = settings.section
    keys = _typed_in(section, typed)
    refuse_unknown(keys, keys_of(settings), section)
    changes = {key: config[section][key] for key in keys}
    return dataclasses.replace(settings, **changes) if changes else settings


def _from_tardis(config: dict[str, Any], typed: Collection[str]) -> dict[str, Any]:
    from mcwind_jax.from_tardis.translate import translate

    translated = translate(build_section("tardis", config["tardis"]), typed)
    return {
        key: with_typed_keys(value, config, typed) if isinstance(value, Settings) else value
        for key, value in translated.items()
        if key not in typed
    }
