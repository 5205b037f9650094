"""summary.json, and the energy budget that every run reports."""

import dataclasses
import json
import logging
import math
import platform
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import mcwind_jax
from mcwind_jax.files.replacing import replacing
from mcwind_jax.parameters import Settings
from mcwind_jax.results.result import Result
from mcwind_jax.snapshot import Snapshot

logger = logging.getLogger(__name__)


def plain(value: Any) -> Any:
    """As strict JSON can hold it: a number that is not finite becomes null."""
    if isinstance(value, Settings):
        cls = type(value)
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return plain({"_target_": f"{cls.__module__}.{cls.__qualname__}", **fields})
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    # A model or atomic data made in Python goes by the name of its source.
    return str(value if isinstance(value, Path) else getattr(value, "source", type(value).__name__))


def versions() -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in ("jax", "jaxlib", "numpy")}
    return {"mcwind_jax": mcwind_jax.__version__, "python": platform.python_version(), **libraries}


def summarise(run: Snapshot, seconds: dict[str, float], machine: dict[str, Any]) -> dict[str, Any]:
    """The run's summary, brought up to date."""
    present = {
        "finished": run.finished,
        "packets": Result(run).packets,
        "packets_requested": run.plan.packets,
        "seed": run.plan.seed,
        "method": run.recording.spectrum.method,
        "populations": run.populations,
        "luminosity": Result(run).luminosity,
        "seconds": seconds,
        **machine,
        "versions": versions(),
    }
    return plain(present | {key: item for key, item in run.summary.items() if key not in present})


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    with replacing(folder / "summary.json") as draft:
        draft.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")


def report_budget(run: Snapshot) -> None:
    luminosity = Result(run).luminosity
    if not luminosity["launched"]:
        return
    share = {name: value / luminosity["launched"] for name, value in luminosity.items()}
    logger.info(
        ("In the source pass, of" if run.plan.batches else "Of")
        + f" {luminosity['launched']:.4g} erg/s launched, {share['escaped']:.2%} escaped, "
        f"{share['absorbed_by_star']:.2%} fell back on the star, {share['work']:.2%} did work on "
        f"the flow and {share['lost']:.2%} was lost."
    )
    if over_limit := int(run.tallies["endings"][3]):
        logger.warning(
            f"{over_limit:,} of {run.packets:,} packets were lost after "
            f"{run.transport.max_interactions:,} interactions. Raise transport.max_interactions, "
            "or cut the model where it is less deep."
        )
