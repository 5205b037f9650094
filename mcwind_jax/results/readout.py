"""The spectra and measurements that a snapshot holds, from which all outputs are made."""

import logging
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.ecsv import Columns
from mcwind_jax.results.emptiness import why_empty
from mcwind_jax.results.ray_check import disagreement
from mcwind_jax.results.spectrum_table import spectrum_columns
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.tardis_reference.agreement import TardisComparison, compare_with_tardis
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.telescope.sighting import Sighting, observed_spectrum, sight

if TYPE_CHECKING:
    from mcwind_jax.telescope.synthetic import SyntheticSpectrum

logger = logging.getLogger(__name__)

_BUDGET = ("launched", "escaped", "absorbed_by_star", "lost", "work")
_ENDINGS = ("escaped", "absorbed_by_star", "destroyed", "over_interaction_limit")


class Readout:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot

    @property
    def packets(self) -> int:
        """How many the spectrum rests on: none while the plasma is still iterated."""
        return 0 if self.snapshot.iterating else self.snapshot.packets

    @property
    def luminosity(self) -> dict[str, float]:
        """The energy budget in erg/s. The last four sum to the first."""
        budget = self._tally("budget") * self._packet_luminosity if self.packets else np.zeros(5)
        return dict(zip(_BUDGET, budget.tolist(), strict=True))

    def observe(self, observer: int | None = None) -> "SyntheticSpectrum":
        """One observer's spectrum, or the average over directions, to take to the telescope."""
        from mcwind_jax.telescope.synthetic import SyntheticSpectrum

        run, table, estimates = self.snapshot, self.columns(observer), None
        if run.plan.batches and run.samples > 1:
            estimates = run.tallies["batches"][
                : run.samples, 0 if observer is None else observer + 1
            ]
            estimates = estimates * (self._packet_luminosity * run.samples)
        return SyntheticSpectrum.from_table(table, estimates)

    def columns(self, observer: int | None = None) -> Columns:
        """A spectrum as plain arrays, which needs no astropy."""
        recording, meta = self.snapshot.recording, {"packets": self.packets}
        if observer is None:
            sums, direction = self._tally("spectrum"), {}
        elif observer in self.observer_numbers:
            sums, direction = (
                self._tally("observers")[observer],
                vars(recording.observers[observer]),
            )
        else:
            raise InputError(
                f"There is no observer {observer!r}: this run has spectra for "
                f"{len(self.observer_numbers)}, counted from 0."
            )
        return spectrum_columns(self.snapshot, sums, self._packet_luminosity, direction | meta)

    @cached_property
    def tardis(self) -> TardisComparison | None:
        """The comparison with TARDIS, if this run has the physics of a stored case."""
        return compare_with_tardis(self.snapshot, self.columns()) if self.packets else None

    @cached_property
    def sightings(self) -> dict[int | None, Sighting]:
        """What the `telescope` keys make of each observer's spectrum, or of the average."""
        telescope = self.snapshot.recording.telescope
        if telescope == Telescope() or not self.packets:
            return {}
        numbers: list[int | None] = [*self.observer_numbers] or [None]
        try:
            observed = observed_spectrum(telescope)
            return {index: sight(self.observe(index), telescope, observed) for index in numbers}
        except InputError as error:
            # A dark continuum or a moved file must not cost the run its other outputs.
            logger.warning(f"The telescope's outputs are left out. {error}")
            return {}

    def measurements(self) -> dict[str, Any]:
        """What summary.json holds of the spectra."""
        if not self.packets:
            return {}
        endings = np.rint(self._tally("endings")).astype(int).tolist()
        entries: dict[str, Any] = {"endings": dict(zip(_ENDINGS, endings, strict=True))}
        if self.tardis:
            entries["tardis"] = self.tardis.summary()
        if self.sightings:
            entries["telescope"] = [
                {"observer": index} | sighting.summary()
                for index, sighting in self.sightings.items()
            ]
        return entries

    def report(self) -> None:
        """Log what was measured, and warn of a spectrum or an image that is empty."""
        if not self.packets:
            return
        tallies = self.snapshot.tallies
        if not tallies["spectrum"][:, 0].any():
            logger.warning(why_empty(self.snapshot))
        elif "images" in tallies and not tallies["images"].any():
            logger.warning(
                "The images are empty: no light came in their band and field. Check image.min, "
                "image.max, image.line and image.half_width (a bare number is in cm)."
            )
        if doubt := disagreement(self.snapshot):
            logger.warning(doubt)
        if self.tardis:
            logger.info(f"Against TARDIS ({self.tardis.title}): {self.tardis.verdict}.")
        for index, sighting in self.sightings.items():
            # A fit reports its own residuals, which allow for its continuum.
            shown = (
                replace(sighting, comparison=None) if "fit" in self.snapshot.summary else sighting
            )
            for finding in shown.findings():
                logger.info(finding if index is None else f"Observer {index}: {finding}")

    @property
    def observer_numbers(self) -> range:
        """Those that have a spectrum: none until the last pass."""
        return range(len(self.snapshot.tallies.get("observers", ())))

    @property
    def _packet_luminosity(self) -> float:
        return self.snapshot.source_luminosity / self.packets

    def _tally(self, name: str, keys: str = "observers") -> np.ndarray:
        if not self.packets:
            run, cause = self.snapshot, "no packet has ended"
            if run.iterating:
                cause = f"it is in plasma iteration {run.progress.done + 1}"
            raise InputError(f"This run has no spectrum yet: {cause}. Wait for it, or resume it.")
        if name not in self.snapshot.tallies:
            raise InputError(f"That was not recorded. It comes in the last pass, with {keys}.")
        return self.snapshot.tallies[name]
