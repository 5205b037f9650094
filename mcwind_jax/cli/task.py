"""From a composed config to a run: a new one, a restart, or only a look at the model."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from mcwind_jax.cli.messages import printing_messages
from mcwind_jax.cli.overrides import typed_texts
from mcwind_jax.cli.schema import CONF
from mcwind_jax.cli.sections import simulation_arguments
from mcwind_jax.cli.sweep import recorded_job, threads_per_job
from mcwind_jax.errors import InputError
from mcwind_jax.runtime.folder import new_folder
from mcwind_jax.runtime.launcher import world


def plain_config(overrides: list[str]) -> DictConfig | None:
    """The config of a run that asks nothing of Hydra's runner, which would compose it twice."""
    if any("hydra" in override for override in overrides):
        return None
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = compose("config", overrides, return_hydra_config=True)
    hydra = config.hydra
    if hydra.job.chdir or hydra.job.env_set or hydra.callbacks or hydra.output_subdir:
        return None
    HydraConfig.instance().set_config(config)
    return OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])


def single_run(composed: DictConfig) -> None:
    hydra = HydraConfig.get()
    if hydra.mode == RunMode.MULTIRUN:
        raise InputError("hydra.mode is set in a config file. Start a sweep with -m instead.")
    # Hydra's own key for the folder is honoured too.
    folder = None if hydra.run.dir == "." else Path(hydra.run.dir)
    _run(_resolved(composed), typed_texts(hydra.overrides.task), folder)


@printing_messages()
def swept_run(composed: DictConfig) -> None:
    """A launcher may call this in another process."""
    hydra = HydraConfig.get()
    typed = typed_texts(hydra.overrides.task)
    folder = Path(hydra.sweep.dir) / str(hydra.sweep.subdir)
    with recorded_job(Path(hydra.sweep.dir), folder, hydra.job.num, typed) as job:
        config = _resolved(composed)
        config["threads"] = config["threads"] or threads_per_job(hydra.launcher)
        if job.requeued:
            config["restart"] = str(folder)
        if job.wanted:
            _run(config, typed, folder)


def _resolved(composed: DictConfig) -> dict[str, Any]:
    return cast(dict, OmegaConf.to_container(composed, resolve=True, throw_on_missing=True))


def _run(config: dict[str, Any], typed: dict[str, str], folder: Path | None) -> None:
    if config.get("restart") is not None:
        from mcwind_jax.cli.restart import restart

        restart(Path(str(config["restart"])).expanduser(), config, typed)
        return
    if not typed and config.get("reuse") is None and config["model"].get("path", "") is None:
        raise InputError(
            "There is no model to run. Try +experiment=tardis_compare, or "
            "model=file model.path=F star.temperature=T; --help lists the choices."
        )
    arguments = simulation_arguments(config, typed)
    output = arguments.pop("output")

    from mcwind_jax.simulation import Simulation

    overrides = tuple(f"{key}={text}" for key, text in typed.items())
    simulation = Simulation(**arguments, output=output, overrides=overrides)
    named = output.dir or folder
    folder = named or world().from_first(new_folder)
    simulation = replace(simulation, output=replace(output, dir=folder))
    try:
        simulation.run() if simulation.packets else simulation.look()
    finally:
        if named is None:
            # Bad input leaves no empty folder behind.
            with suppress(OSError):
                folder.rmdir()
