"""The keys of +experiment=from_tardis."""

from dataclasses import dataclass
from pathlib import Path

from mcwind_jax.parameters import Settings, parameter


@dataclass(frozen=True, kw_only=True)
class Tardis(Settings):
    """A TARDIS configuration to run. Keys typed beside it win over the file's."""

    section = "tardis"

    config: Path | None = parameter(None, "The configuration's YAML file.")
    unsupported: str = parameter(
        "warn",
        "What to do about an option that changes TARDIS's result but cannot be followed here: "
        "name it and run without it, or stop.",
        choices=("warn", "refuse"),
    )
