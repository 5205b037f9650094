"""Every table, image and plot in a run's folder."""

from pathlib import Path

from mcwind_jax.results.result import Result


def write_outputs(result: Result, folder: Path | str, plots: bool = True) -> None:
    if result.snapshot.packets:
        result.columns().write(Path(folder) / "spectrum.ecsv")
