"""What a run gives, with units."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcwind_jax.files.ecsv import Columns
from mcwind_jax.results.tallies import spectrum_columns

if TYPE_CHECKING:
    from astropy.table import QTable

    from mcwind_jax.store.snapshot import Snapshot

BUDGET = ("launched", "escaped", "absorbed_by_star", "lost", "work")


class Result:
    def __init__(self, snapshot: "Snapshot") -> None:
        self.snapshot = snapshot

    @classmethod
    def load(cls, folder: Path | str) -> "Result":
        from mcwind_jax.store.snapshot import load_snapshot

        return cls(load_snapshot(Path(folder)))

    @property
    def luminosity(self) -> dict[str, float]:
        run = self.snapshot
        if not run.packets:
            return dict.fromkeys(BUDGET, 0.0)
        budget = run.tallies["budget"] * run.source_luminosity / run.packets
        return dict(zip(BUDGET, budget.tolist(), strict=True))

    def measurements(self) -> dict[str, Any]:
        return {}

    def columns(self) -> Columns:
        run = self.snapshot
        unit = run.source_luminosity / run.packets
        edges = run.recording.spectrum.edges()
        return spectrum_columns(edges, run.tallies["spectrum"], run.packets, unit, {})

    @property
    def spectrum(self) -> "QTable":
        return self.columns().with_units()
