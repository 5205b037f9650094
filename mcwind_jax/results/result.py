"""What a run gives, with units."""

import logging
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.ecsv import Columns
from mcwind_jax.results import angles, cells
from mcwind_jax.results.emptiness import why_empty
from mcwind_jax.results.images import image_hdus
from mcwind_jax.results.settings import Observer, Telescope
from mcwind_jax.results.tallies import spectrum_columns
from mcwind_jax.results.tardis.comparison import TardisComparison, compare_with_tardis
from mcwind_jax.results.telescope import Sighting, observed_spectrum, sight

if TYPE_CHECKING:
    from astropy.io.fits import HDUList
    from astropy.table import QTable
    from astropy.units import Quantity

    from mcwind_jax.results.synthetic import SyntheticSpectrum
    from mcwind_jax.store.snapshot import Snapshot

logger = logging.getLogger(__name__)

_BUDGET = ("launched", "escaped", "absorbed_by_star", "lost", "work")
_ENDINGS = ("escaped", "absorbed_by_star", "destroyed", "over_interaction_limit")


class Result:
    """A finished or running job. Its tables have the columns of the files of the same name."""

    def __init__(self, snapshot: "Snapshot") -> None:
        self.snapshot = snapshot

    @classmethod
    def load(cls, folder: Path | str) -> "Result":
        """From a run's folder, as of its last checkpoint."""
        from mcwind_jax.store.reading import load_snapshot

        return cls(load_snapshot(Path(folder)))

    def __repr__(self) -> str:
        state = "finished" if self.finished else "unfinished"
        observers = len(self.snapshot.recording.observers)
        return f"<Result: {state}, {self.packets} packets, {observers} observers>"

    @property
    def finished(self) -> bool:
        return self.snapshot.finished

    @property
    def packets(self) -> int:
        """How many the spectrum rests on. Before the last pass, it is a plasma iteration's."""
        run = self.snapshot
        # An iteration towards the luminosity in a band records only that band.
        other_bins = run.iterating and getattr(run.plasma, "luminosity_band", None)
        return 0 if other_bins else run.packets

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return self.snapshot.summary | self.measurements()

    @property
    def luminosity(self) -> dict[str, float]:
        """The energy budget in erg/s. The last four sum to the first."""
        budget = self._tally("budget") * self._packet_luminosity if self.packets else np.zeros(5)
        return dict(zip(_BUDGET, budget.tolist(), strict=True))

    @property
    def spectrum(self) -> "QTable":
        """The escaping light, summed over directions."""
        return self.columns().with_units()

    @property
    def observers(self) -> list["QTable"]:
        """The isotropic-equivalent spectrum of each observer."""
        return [self.columns(index).with_units() for index in self.observer_numbers]

    @property
    def images(self) -> list["HDUList"]:
        """The image or cube of each observer, as in its FITS file."""
        self._tally("images", "image.pixels and observers")
        return [image_hdus(self.snapshot, index) for index in self.observer_numbers]

    @property
    def origins(self) -> "QTable":
        """The spectrum, split by the last interaction."""
        from mcwind_jax.results.origins import origin_columns

        self._tally("origin", "spectrum.origins=true")
        return origin_columns(self.snapshot).with_units()

    @property
    def lines(self) -> "QTable":
        """The lines that last emitted the most light."""
        from mcwind_jax.results.origins import line_columns

        self._tally("origin", "spectrum.origins=true")
        return line_columns(self.snapshot).with_units()

    @property
    def plasma(self) -> "QTable":
        """The gas in each model cell, in the input's order."""
        return cells.plasma_columns(self.snapshot).with_units()

    def angle_bin(self, inclination: Any, azimuth: Any = 0.0) -> "QTable":
        """The isotropic-equivalent spectrum of the angle bin that holds a direction."""
        self._tally("angles", "spectrum.inclinations or spectrum.azimuths above 1")
        direction = Observer(inclination=inclination, azimuth=azimuth)
        row, column = angles.bin_towards(self.snapshot.recording.spectrum, direction)
        return angles.angle_bin_columns(self.snapshot, row, column).with_units()

    def populations(self, ion: str) -> "Quantity":
        """Of an ion such as "He_II", inside the clumps: [cells as in `plasma`, levels]."""
        from astropy import units

        return cells.populations(self.snapshot, *self._ion_and_cells(ion)) / units.cm**3

    def departure_coefficients(self, ion: str) -> np.ndarray:
        """Populations over their LTE values, which follow from the next ion's ground level."""
        return cells.departure_coefficients(self.snapshot, *self._ion_and_cells(ion))

    def observe(self, observer: int | None = None) -> "SyntheticSpectrum":
        """One observer's spectrum, or the average over directions, to take to the telescope."""
        from mcwind_jax.results.synthetic import SyntheticSpectrum

        return SyntheticSpectrum.from_table(self.columns(observer))

    def write(self, folder: Path | str, plots: bool = True) -> None:
        """The tables, images and plots, into a new or empty folder."""
        from mcwind_jax.results.writing import write_outputs

        folder = Path(folder)
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise InputError(f"{folder} is in use. Give a new or empty folder.")
        folder.mkdir(parents=True, exist_ok=True)
        write_outputs(self, folder, plots)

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
        edges = recording.spectrum.edges()
        return spectrum_columns(
            edges, sums, self.packets, self._packet_luminosity, direction | meta
        )

    @cached_property
    def tardis(self) -> TardisComparison | None:
        """The comparison with TARDIS, if this run has the physics of a stored case."""
        return compare_with_tardis(self.snapshot, self.columns()) if self.packets else None

    @cached_property
    def sightings(self) -> dict[int | None, Sighting]:
        """What the `telescope` keys make of each observer's spectrum, or of the average."""
        telescope = self.snapshot.recording.telescope
        if telescope == Telescope() or not self.packets or self.snapshot.iterating:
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
        if self.tardis:
            logger.info(f"Against TARDIS ({self.tardis.title}): {self.tardis.verdict}.")
        for index, sighting in self.sightings.items():
            for finding in sighting.findings():
                logger.info(finding if index is None else f"Observer {index}: {finding}")

    @property
    def observer_numbers(self) -> range:
        """Those that have a spectrum: none until the last pass."""
        return range(len(self.snapshot.tallies.get("observers", ())))

    @property
    def _packet_luminosity(self) -> float:
        return self.snapshot.source_luminosity / self.packets

    def _ion_and_cells(self, ion: str) -> tuple[int, np.ndarray]:
        return cells.ion_index(self.snapshot.atoms, ion), cells.input_order(self.snapshot.model)

    def _tally(self, name: str, keys: str = "observers") -> np.ndarray:
        if not self.packets:
            raise InputError(
                "This run has no spectrum yet: no packet has ended. Wait for it, or resume it."
            )
        if name not in self.snapshot.tallies:
            raise InputError(f"That was not recorded. It comes in the last pass, with {keys}.")
        return self.snapshot.tallies[name]
