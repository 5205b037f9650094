"""restart=DIR: the stored run goes on, and only keys that leave its physics alone may change."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcwind_jax.cli.overrides import typed_texts, typed_value
from mcwind_jax.cli.schema import TOP_LEVEL_KEYS
from mcwind_jax.cli.sections import build_section, refuse_unknown, with_typed_keys
from mcwind_jax.errors import InputError
from mcwind_jax.runtime.launcher import world
from mcwind_jax.runtime.settings import Checkpoint
from mcwind_jax.store.reading import load_fields, run_folder

if TYPE_CHECKING:
    from mcwind_jax.results.result import Result

_FREE_KEYS = ("packets", "threads", "device", "transport.batch_size", "output.plots")
_FREE_SECTIONS = ("checkpoint", "telescope")


def restart(path: Path, config: dict[str, Any], typed: dict[str, str]) -> "Result":
    refuse_unknown(config, TOP_LEVEL_KEYS)
    folder = run_folder(path)
    stored = world().from_first(lambda: load_fields(folder, [])["config"])
    output = build_section("output", config["output"])
    for key, text in typed.items():
        if key == "output.dir":
            _refuse_other_folder(output.dir, folder)
        elif key not in (*_FREE_KEYS, "restart") and key.split(".")[0] not in _FREE_SECTIONS:
            _refuse_change(key, text, stored)

    from mcwind_jax.simulation import Simulation
    from mcwind_jax.telescope.settings import Telescope

    checkpoint = Checkpoint(every=stored["checkpoint"]["every"])
    telescope = Telescope(**{k: v for k, v in stored["telescope"].items() if k != "_target_"})
    return Simulation.resume(
        folder,
        packets=config["packets"] if "packets" in typed else None,
        threads=config["threads"],
        device=config["device"],
        checkpoint=with_typed_keys(checkpoint, config, typed),
        batch_size=config["transport"]["batch_size"],
        telescope=with_typed_keys(telescope, config, typed),
        plots=output.plots if "output.plots" in typed else None,
    )


def _refuse_other_folder(other: Path | None, folder: Path) -> None:
    if other is not None and other.resolve() != folder.resolve():
        raise InputError(
            f"output.dir: a restart goes on in its own folder. To keep {folder} as it is, "
            f"copy it to {other} and restart that."
        )


def _refuse_change(key: str, text: str, stored: dict[str, Any]) -> None:
    """A key may be repeated as it was first typed, or with the value that the run has."""
    if typed_texts(stored["overrides"]).get(key) == text:
        return
    value: Any = stored
    for name in key.split("."):
        value = value.get(name, ...) if isinstance(value, dict) else ...
    if value == typed_value(text):
        return
    has = "" if value is ... or isinstance(value, dict) else f" (the run has {value})"
    free = ", ".join((*_FREE_KEYS, *(f"{section}.*" for section in _FREE_SECTIONS)))
    raise InputError(
        f"{key} cannot be changed in a restart{has}. Leave it out, or start a new run. "
        f"A restart may set {free}."
    )
