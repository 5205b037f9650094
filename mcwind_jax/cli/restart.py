"""restart=DIR: the stored run goes on, and only keys that leave its physics alone may change."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcwind_jax.cli.overrides import typed_texts, typed_value
from mcwind_jax.cli.schema import RESOURCES, SECTIONS, TOP_LEVEL_KEYS
from mcwind_jax.cli.sections import build_section, refuse_unknown, with_typed_keys
from mcwind_jax.errors import InputError
from mcwind_jax.fitting.journal import is_stopped_fit, read_journal
from mcwind_jax.runtime.launcher import world
from mcwind_jax.runtime.settings import Checkpoint
from mcwind_jax.store.reading import load_fields, run_folder

if TYPE_CHECKING:
    from mcwind_jax.results.result import Result

_FREE_KEYS = ("packets", "threads", "device", "transport.batch_size", "output.plots")
_FREE_SECTIONS = ("checkpoint", "telescope")
_FREE = ", ".join((*_FREE_KEYS, *(f"{section}.*" for section in _FREE_SECTIONS)))


def restart(path: Path, config: dict[str, Any], typed: dict[str, str]) -> "Result":
    refuse_unknown(config, TOP_LEVEL_KEYS)
    if world().from_first(lambda: is_stopped_fit(path)):
        return _restart_fit(path, config, typed)
    folder = run_folder(path)
    stored = world().from_first(lambda: load_fields(folder, [])["config"])
    output = build_section("output", config["output"])
    for key, text in typed.items():
        if key == "output.dir":
            _refuse_other_folder(output.dir, folder)
        elif key not in (*_FREE_KEYS, "restart") and key.split(".")[0] not in _FREE_SECTIONS:
            _refuse_change(key, text, stored, _FREE)

    from mcwind_jax.simulation import Simulation

    checkpoint = Checkpoint(every=stored["checkpoint"]["every"])
    telescope = world().from_first(
        lambda: load_fields(folder, ["recording"])["recording"].telescope
    )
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


def _restart_fit(folder: Path, config: dict[str, Any], typed: dict[str, str]) -> "Result":
    from mcwind_jax.simulation import Simulation

    stored = world().from_first(lambda: read_journal(folder)["config"])
    for key, text in typed.items():
        if key == "output.dir":
            _refuse_other_folder(build_section("output", config["output"]).dir, folder)
        elif (
            key.split(".")[0] not in ("restart", "checkpoint", *RESOURCES) and key != "output.plots"
        ):
            _refuse_change(key, text, stored, "threads, device, output.plots, checkpoint.*")
    if read_journal(folder)["from_python"]:
        raise InputError(
            f"{folder}: this fit's model, atoms or data were made in Python. To go on, run that "
            "script again with the same folder."
        )
    arguments = stored | {name: build_section(name, stored[name]) for name in SECTIONS}
    arguments["observers"] = [
        {key: one[key] for key in one.keys() - {"_target_"}} for one in stored["observers"] or ()
    ]
    checkpoint = replace(arguments["checkpoint"], wall_time=None)
    return Simulation(
        **arguments
        | {key: config[key] for key in RESOURCES}
        | {
            "overrides": tuple(stored["overrides"]),
            "checkpoint": with_typed_keys(checkpoint, config, typed),
            "output": with_typed_keys(
                replace(arguments["output"], export_model=None), config, typed
            ),
        }
    ).run(folder)


def _refuse_other_folder(other: Path | None, folder: Path) -> None:
    if other is not None and other.resolve() != folder.resolve():
        raise InputError(
            f"output.dir: a restart goes on in its own folder. To keep {folder} as it is, "
            f"copy it to {other} and restart that."
        )


def _refuse_change(key: str, text: str, stored: dict[str, Any], free: str) -> None:
    """A key may be repeated as it was first typed, or with the value that the run has."""
    if typed_texts(stored["overrides"]).get(key) == text:
        return
    value: Any = stored
    for name in key.split("."):
        value = value.get(name, ...) if isinstance(value, dict) else ...
    if value == typed_value(text):
        return
    has = "" if value is ... or isinstance(value, dict) else f" (the run has {value})"
    raise InputError(
        f"{key} cannot be changed in a restart{has}. Leave it out, or start a new run. "
        f"A restart may set {free}."
    )
