"""A fit from its start or restart to its folder, which is also that of the best model's run."""

import logging
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.constants import C_LIGHT, KILOMETRE
from mcwind_jax.driver.job import Job, resume_command
from mcwind_jax.driver.summary import plain, versions, write_summary
from mcwind_jax.errors import InputError
from mcwind_jax.fitting.fit_outputs import plot_fit, write_fit_table
from mcwind_jax.fitting.journal import is_stopped_fit, read_journal, write_journal
from mcwind_jax.fitting.likelihood import target_of
from mcwind_jax.fitting.optimiser import Search
from mcwind_jax.fitting.trials import Stopped, Trials
from mcwind_jax.fitting.verdict import Verdict
from mcwind_jax.model.model import Model
from mcwind_jax.parameters import Settings
from mcwind_jax.results.line_labels import line_labels
from mcwind_jax.results.result import Result
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.store.layout import array_checksum

logger = logging.getLogger(__name__)

# A restart may change these.
_FREE = ("threads", "device", "checkpoint", "output", "overrides")
# Of the greatest speed.
_COARSEST = 0.2


def run_fit(simulation: Any, job: Job) -> Result:
    """`simulation` is a Simulation, which lies a layer above."""
    stored = job.ranks.from_first(lambda: _stored_journal(simulation, job.folder))
    trials = Trials(simulation, stored.get("made", {}), stored.get("sizes", {}))
    first = job.begin(trials.first_snapshot, is_own=bool(stored))
    trials.settle(first)
    search = Search(trials, target_of(trials), job)
    _keep_journal(simulation, trials, job, stored)
    _announce(search, len(stored.get("made", ())))
    try:
        search.run(simulation.fit.max_steps)
        found = search.polished(first.plan.batches)
        best = trials.whole_run(search.values(found.x), job)
        if not best.finished:
            job.stopped_by = job.ranks.from_first(lambda: job.reason_to_stop(None))
            raise Stopped
    except Stopped:
        return _stopped(search, job)
    target, values = search.target, search.values(found.x)
    match, star = target.match(trials.seen(best, values)), trials.bare_star(best, values)
    continuum = match.factor * (target.pixels.sampling(star) @ star.values)
    verdict = Verdict.of(trials.keys, found, match, target, continuum)
    report = verdict.summary() | _progress(search)
    # The atoms are named as they were asked for, and not as the first model loaded them.
    config = best.config | {"atomic": first.config["atomic"]}
    best = replace(best, config=config, summary=best.summary | plain({"fit": report}))

    def write() -> None:
        if job.folder is not None:
            write_fit_table(target, match, continuum, verdict, job.folder / "fit.ecsv")
            if simulation.output.plots:
                telescope, labels = best.recording.telescope, line_labels(best, as_seen=True)
                plot_fit(
                    target, match, continuum, verdict, telescope, labels, job.folder / "fit.png"
                )

    job.ranks.from_first(write)
    result = job.finish(best)
    job.ranks.from_first(lambda: _report(verdict, search))
    return result


def _identity(simulation: Any) -> dict[str, Any]:
    """Its config, with paths that hold from any folder."""

    def anchored(value: Any) -> Any:
        if isinstance(value, Settings):
            return plain(value) | {f.name: anchored(getattr(value, f.name)) for f in fields(value)}
        if isinstance(value, tuple | list):
            return [anchored(item) for item in value]
        if isinstance(value, Model):
            return f"{value.source} {array_checksum(value.density)}"
        return plain(value.resolve() if isinstance(value, Path) else value)

    return {key.name: anchored(getattr(simulation, key.name)) for key in fields(simulation)}


def _stored_journal(simulation: Any, folder: Path | None) -> dict[str, Any]:
    if folder is None or not is_stopped_fit(folder):
        return {}
    stored, own = read_journal(folder), _identity(simulation)
    own["observers"], stored["config"]["observers"] = (
        [{k: v for k, v in one.items() if k != "_target_"} for one in config["observers"] or ()]
        for config in (own, stored["config"])
    )
    for section, values in stored["config"].items():
        mine = own.get(section)
        if isinstance(values, dict) and isinstance(mine, dict):
            # A later version may have more keys.
            mine = {key: mine.get(key) for key in values}
        if section not in _FREE and mine != values:
            raise InputError(
                f"{folder} holds a fit that was stopped, with other keys of {section}. Give "
                f"another output.dir, or go on with that fit: restart={folder}"
            )
    return stored


def _keep_journal(simulation: Any, trials: Trials, job: Job, stored: dict[str, Any]) -> None:
    folder = job.folder
    if folder is None or not job.ranks.first:
        return
    held = not all(isinstance(part, Settings) for part in (simulation.model, simulation.atomic))
    held |= not isinstance(simulation.telescope.observed, Path)
    fixed = {"config": _identity(simulation), "from_python": held}
    gas = array_checksum(trials.first.model.density.astype(np.float32))
    if stored.get("gas", gas) != gas:
        raise InputError(
            f"{trials.first.model.source} has changed since the fit in {folder} was stopped. "
            "Restore it, or start the fit again in a new folder."
        )

    def write() -> None:
        write_journal(folder, fixed | {"gas": gas, "sizes": trials.sizes, "made": trials.made})

    trials.on_change = write
    write()


def _announce(search: Search, known: int) -> None:
    target = search.target
    run = search.trials.first
    edges, at = run.recording.spectrum.edges(), target.pixels.wavelength
    width = C_LIGHT * np.median(np.interp(at, edges[1:], np.diff(np.log(edges))))
    if width > _COARSEST * run.model.speeds().max():
        logger.warning(
            f"The spectrum's bins are {width / KILOMETRE:.0f} km/s wide, and the data are averaged "
            "in them. To resolve a line, set spectrum.line, or spectrum.min, .max and .bins."
        )
    errors = "" if target.has_errors else " They have no errors, so their scatter stands for those."
    again = f" It goes on from {known} models that were made before." if known else ""
    logger.info(
        f"Fitting {len(search.x)} keys and {target.basis.shape[1]} numbers of the continuum to "
        f"{len(target.error)} points of {target.pixels.observed.name}, by rays.{errors}{again}"
    )


def _progress(search: Search) -> dict[str, Any]:
    return {"converged": search.converged, "steps": search.steps, "models": len(search.trials.made)}


def _report(verdict: Verdict, search: Search) -> None:
    logger.info(f"The fit, after {len(search.trials.made)} models: {verdict.misfit}.")
    for line in verdict.findings():
        logger.info(f"  {line}")
    for doubt in verdict.doubts():
        logger.warning(doubt)
    if verdict.noise_share.max() > 0.5:
        key = "iteration_packets and " * search.trials.iterates + "spectrum.source_packets"
        logger.info(f"The model's own noise is most of an error. To lower it, raise {key}.")
    if not search.converged:
        logger.warning(
            f"The fit has NOT converged in {search.steps} steps. Raise fit.max_steps, or start "
            "again from these values."
        )


def _stopped(search: Search, job: Job) -> Result:
    """The first model's start, with the best values so far in its summary."""
    values = {
        key.name: x for key, x in zip(search.trials.keys, search.values(search.x), strict=True)
    }
    report = _progress(search) | {"converged": False, "values": values}
    first: Snapshot = search.trials.first
    summary = first.summary | plain({"finished": False, "fit": report, "versions": versions()})

    def write() -> None:
        logger.info(
            f"The fit was stopped by {job.stopped_by}, after {len(search.trials.made)} models."
        )
        if job.folder is not None:
            write_summary(summary, job.folder)
            logger.info(f"To go on: {resume_command(job.folder)}")

    job.ranks.from_first(write)
    return Result(replace(first, summary=summary))
