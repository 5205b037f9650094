"""The table and the plot that close a sweep."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files import charts
from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.files.figures import drawing, panels
from mcwind_jax.files.spectral_columns import LUMINOSITY
from mcwind_jax.files.table import read_table

# Each column's place in summary.json, and its unit.
_FIGURES: dict[str, tuple[tuple[str | int, ...], str]] = {
    "packets": (("packets",), ""),
    "escaped": (("luminosity", "escaped"), LUMINOSITY),
    "seconds": (("seconds", "total"), "s"),
    "tardis_chi2_per_bin": (("tardis", "chi2_per_bin"), ""),
    "equivalent_width": (("telescope", 0, "equivalent_widths", 0, "width"), "Angstrom"),
    "equivalent_width_error": (("telescope", 0, "equivalent_widths", 0, "error"), "Angstrom"),
    "observed_chi2_per_point": (("telescope", 0, "observed", "chi2_per_point"), ""),
    "observed_relative_rms": (("telescope", 0, "observed", "relative_rms"), ""),
}


@dataclass(frozen=True)
class SweepJob:
    folder: Path
    overrides: Sequence[str]
    # Why it failed or stopped; None if it finished.
    error: str | None = None


def write_sweep(folder: Path | str, jobs: Sequence[SweepJob]) -> str:
    """Write sweep.ecsv and sweep.png from the jobs' folders. Returns the table as text."""
    if not jobs:
        return ""
    folder, varied = Path(folder), _varied(jobs)
    summaries = [_summary(job) for job in jobs]
    columns = {"job": Column(np.array([Path(job.folder).name for job in jobs]))}
    columns |= {key: Column(np.array(values)) for key, values in varied.items()}
    for name, (keys, unit) in _FIGURES.items():
        values = np.array([_look_up(summary, keys) for summary in summaries])
        if name not in columns and not np.isnan(values).all():
            columns[name] = Column(values, unit)
    status = [" ".join(job.error.split()) if job.error else "finished" for job in jobs]
    columns["status"] = Column(np.array(status))
    Columns(columns).write(folder / "sweep.ecsv")

    labels = [
        ", ".join(values[index] for values in varied.values()) or f"job {name}"
        for index, name in enumerate(columns["job"].values)
    ]
    curves = [(label, _curve(job)) for label, job in zip(labels, jobs, strict=True)]
    if drawn := [(label, curve) for label, curve in curves if curve is not None]:
        _plot(drawn, list(varied), folder / "sweep.png")
    return _as_text(columns)


def _varied(jobs: Sequence[SweepJob]) -> dict[str, list[str]]:
    """The value in each job of every key that is not the same in all."""
    typed = [
        {
            key.lstrip("+"): value
            for key, _, value in (text.partition("=") for text in job.overrides)
        }
        for job in jobs
    ]
    values = {key: [job.get(key, "default") for job in typed] for job in typed for key in job}
    return {key: column for key, column in values.items() if len(set(column)) > 1}


def _summary(job: SweepJob) -> Any:
    try:
        return json.loads((Path(job.folder) / "summary.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _look_up(summary: Any, keys: tuple[str | int, ...]) -> float:
    try:
        for key in keys:
            summary = summary[key]
        return float(summary)
    except (LookupError, TypeError, ValueError):
        return math.nan


def _curve(job: SweepJob) -> charts.Curve | None:
    """None for a job that failed, whose folder may even hold another run's spectrum."""
    if job.error:
        return None
    names = ("wavelength_low", "wavelength_high", "luminosity", "luminosity_error")
    try:
        table = read_table(Path(job.folder) / "spectrum.ecsv")
        return charts.Curve.of({name: table.as_written(name) for name in names})
    except InputError:
        return None


def _plot(curves: list[tuple[str, charts.Curve]], keys: list[str], path: Path) -> None:
    shown = np.concatenate([curve.values for _, curve in curves])
    ends = np.concatenate([curve.edges[[0, -1]] for _, curve in curves])
    room = charts.legend_room([*keys, *(label for label, _ in curves)])
    with drawing(path, 7.5 + room) as figure:
        axes = panels(figure, right=room)[0, 0]
        scale = charts.flux_axis(axes, shown)
        for (label, curve), colour in zip(curves, charts.series_colours(len(curves)), strict=True):
            curve.draw(axes, scale, len(curves) <= 5, color=colour, label=label)
        charts.from_zero(axes, shown / scale)
        charts.wavelength_axis(axes, ends.min(), ends.max())
        charts.legend_beside(axes, title=",\n".join(keys) or None)


def _as_text(columns: dict[str, Column]) -> str:
    cells = []
    for name, column in columns.items():
        heading = f"{name} [{column.unit.replace(' ', '')}]" if column.unit else name
        texts = [heading, *map(_cell, column.values.tolist())]
        cells.append([text.ljust(max(map(len, texts))) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*cells, strict=True))


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else "-" if math.isnan(value) else f"{value:.5g}"
