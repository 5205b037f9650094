"""Typed keys that do not fit the option or the experiment that was chosen."""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from mcwind_jax.cli.schema import groups, option_config
from mcwind_jax.errors import InputError
from mcwind_jax.recording.settings import Spectrum
from mcwind_jax.telescope.settings import Telescope

logger = logging.getLogger(__name__)

# From the plainest, so that the first with the typed keys is the one that was meant.
_CARTESIAN_GRIDS = ("regular", "octree")


def options_with(group: str, key: str) -> list[str]:
    return [option for option in groups().get(group, ()) if key in option_config(group, option)]


def refuse_keys_of_other_options(group: str, keys: Collection[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known and (options := options_with(group, key)):
            choices = " or ".join(f"{group}={option}" for option in options)
            raise InputError(
                f"{group}.{key} is not a key of this choice of {group}. "
                f"Add {choices}, or leave the key out."
            )


def fitted_grid(values: dict[str, Any], known: Collection[str], chosen: bool) -> dict[str, Any]:
    """Keys of a Cartesian grid choose one, unless the user has `chosen`.

    Then those that it lacks are left out, so that one sweep can run over several grids.
    """
    foreign = [key for key in values if key not in known and options_with("grid", key)]
    if not foreign:
        return values
    names = " and ".join(f"grid.{key}" for key in foreign)
    if chosen:
        logger.warning(f"This choice of grid has no {names}, and is built without.")
        return {key: value for key, value in values.items() if key not in foreign}
    option = next(o for o in _CARTESIAN_GRIDS if option_config("grid", o).keys() >= set(foreign))
    logger.info(f"Using grid={option}, which has {names}.")
    config = option_config("grid", option)
    return config | values | {"_target_": config["_target_"]}


def fitted_telescope(telescope: Telescope, spectrum: Spectrum) -> Telescope:
    """Without an experiment's continuum windows, if the typed spectrum cannot hold them."""
    if not telescope.continuum:
        return telescope
    from mcwind_jax.telescope.sighting import check_telescope

    try:
        check_telescope(telescope, spectrum.edges())
    except InputError:
        logger.warning(
            "The experiment's telescope.continuum and telescope.equivalent_widths do not fit this "
            "spectrum, and are left out. Give your own to normalise it."
        )
        return replace(telescope, continuum=(), equivalent_widths=())
    return telescope
