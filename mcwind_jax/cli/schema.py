"""Where the config files are, and which keys their top level has."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

from mcwind_jax.runtime.settings import SECTIONS

_PACKAGE = Path(__file__).parent.parent
# Within the package in a wheel, and beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

COUNTS = ("packets", "seed", "iterations", "iteration_packets")
RESOURCES = ("threads", "device")
TOP_LEVEL_KEYS = (*SECTIONS, *COUNTS, *RESOURCES, "observers", "reuse", "restart", "tardis")


@cache
def groups() -> dict[str, list[str]]:
    """The options of each config group."""
    options = {
        folder.name: sorted(path.stem for path in folder.glob("*.yaml"))
        for folder in sorted(CONF.iterdir())
        if folder.is_dir()
    }
    return {group: names for group, names in options.items() if names}


def option_config(group: str, option: str) -> dict[str, Any]:
    """An option's keys and their defaults, with those of the options that it builds on."""
    values = yaml.safe_load((CONF / group / f"{option}.yaml").read_text(encoding="utf-8"))
    bases = [option_config(group, name) for name in values.pop("defaults", []) if name != "_self_"]
    return {key: value for layer in [*bases, values] for key, value in layer.items()}
