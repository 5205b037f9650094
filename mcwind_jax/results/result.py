"""What a run gives, with units."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.errors import InputError
from mcwind_jax.plasma import diagnostics
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.recording.settings import Observer
from mcwind_jax.results import angles, plasma_table
from mcwind_jax.results.images import image_hdus
from mcwind_jax.results.origins import line_columns, origin_columns
from mcwind_jax.results.outputs import write_outputs
from mcwind_jax.results.readout import Readout
from mcwind_jax.snapshot import load_snapshot

if TYPE_CHECKING:
    from astropy.io.fits import HDUList
    from astropy.table import QTable
    from astropy.units import Quantity


class Result(Readout):
    """A finished or running job. Its tables have the columns of the files of the same name."""

    @classmethod
    def load(cls, folder: Path | str) -> "Result":
        """From a run's folder, as of its last checkpoint."""
        return cls(load_snapshot(Path(folder)))

    def __repr__(self) -> str:
        state = "finished" if self.finished else "unfinished"
        observers = len(self.snapshot.recording.observers)
        return f"<Result: {state}, {self.packets} packets, {observers} observers>"

    @property
    def finished(self) -> bool:
        return self.snapshot.finished

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        spectrum = {"packets": self.packets, "luminosity": self.luminosity}
        return self.snapshot.summary | spectrum | self.measurements()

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
        self._tally("origin", "spectrum.origins=true")
        return origin_columns(self.snapshot).with_units()

    @property
    def lines(self) -> "QTable":
        """The lines that last emitted the most light."""
        self._tally("origin", "spectrum.origins=true")
        return line_columns(self.snapshot).with_units()

    @property
    def plasma(self) -> "QTable":
        """The gas in each model cell, in the input's order."""
        return plasma_table.plasma_columns(self.snapshot).with_units()

    def angle_bin(self, inclination: Any, azimuth: Any = 0.0) -> "QTable":
        """The isotropic-equivalent spectrum of the angle bin that holds a direction."""
        self._tally("angles", "spectrum.inclinations or spectrum.azimuths above 1")
        direction = Observer(inclination=inclination, azimuth=azimuth)
        row, column = angles.bin_towards(self.snapshot.recording.spectrum, direction)
        return angles.angle_bin_columns(self.snapshot, row, column).with_units()

    def populations(self, ion: str) -> "Quantity":
        """Of an ion such as "He_II", inside the clumps: [cells as in `plasma`, levels]."""
        from astropy import units

        return diagnostics.populations(*self._ion_and_cells(ion)) / units.cm**3

    def departure_coefficients(self, ion: str) -> np.ndarray:
        """Populations over their LTE values, which follow from the next ion's ground level."""
        return diagnostics.departure_coefficients(*self._ion_and_cells(ion))

    def write(self, folder: Path | str, plots: bool = True) -> None:
        """The tables, images and plots, into a new or empty folder."""
        folder = Path(folder)
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise InputError(f"{folder} is in use. Give a new or empty folder.")
        folder.mkdir(parents=True, exist_ok=True)
        write_outputs(self, folder, plots)

    def _ion_and_cells(self, ion: str) -> tuple[PlasmaState, AtomicData, int, np.ndarray]:
        run = self.snapshot
        index = plasma_table.ion_index(run.atoms, ion)
        return run.state, run.atoms, index, plasma_table.input_order(run.model)
