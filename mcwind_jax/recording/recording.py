"""From the settings of the spectrum, observers and images to the kernel's detectors."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import ANGSTROM
from mcwind_jax.errors import InputError
from mcwind_jax.model.model import Model
from mcwind_jax.parameters import Settings, parameter
from mcwind_jax.recording.settings import Image, Observer, Spectrum, check_bins
from mcwind_jax.storable import storable
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.telescope.sighting import with_storable_data
from mcwind_jax.transport.settings import Transport

if TYPE_CHECKING:
    from mcwind_jax.transport.detectors import Bins, Camera, Detectors

# Every observer has files of its own; angle bins serve for more directions.
MOST_OBSERVERS = 1000


@storable("recording")
@dataclass(frozen=True, kw_only=True)
class Recording:
    """All that the last pass of a run records."""

    spectrum: Spectrum = field(default_factory=Spectrum)
    observers: tuple[Observer, ...] = ()
    image: Image = field(default_factory=Image)
    telescope: Telescope = field(default_factory=Telescope)

    def __post_init__(self) -> None:
        # Observers may come as mappings, straight from a config.
        object.__setattr__(self, "observers", _Observers(observers=self.observers or ()).observers)
        object.__setattr__(self, "telescope", with_storable_data(self.telescope))
        limits.check_limit(
            "observers", len(self.observers), MOST_OBSERVERS,
            "For many directions use spectrum.inclinations and spectrum.azimuths.",
        )  # fmt: skip
        if self.image.pixels:
            self._check_image()
        self._check_size(origins=0, polarised=False)

    def detectors(self, model: Model, atoms: AtomicData, transport: Transport) -> "Detectors":
        from mcwind_jax.transport.detectors import Detectors
        from mcwind_jax.transport.gas import origin_count

        spectrum = self.spectrum
        if spectrum.by_rays and transport.polarisation:
            raise InputError(
                "transport.polarisation: rays carry no polarisation. Turn it off, or set "
                "spectrum.method=packets."
            )
        origins = origin_count(len(atoms.ions.charge)) if spectrum.origins else 0
        self._check_size(origins, transport.polarisation)
        angles: Any = np.radians([(each.inclination, each.azimuth) for each in self.observers])
        return Detectors(
            bins=_bins(spectrum.min, spectrum.max, spectrum.bins, spectrum.scale == "log"),
            observers=angles if self.observers else None,
            camera=self._camera(model) if self.image.pixels else None,
            origins=origins,
            angle_bins=spectrum.angle_bins,
        )

    def half_width(self, model: Model) -> float:
        """Of the images, in cm."""
        return float(self.image.half_width or model.r_max)

    def _camera(self, model: Model) -> "Camera":
        from mcwind_jax.transport.detectors import Camera

        bins = _bins(*self.image.band(self.spectrum), self.image.bins, logarithmic=False)
        return Camera(half_width=self.half_width(model), bins=bins, pixels=self.image.pixels)

    def _check_image(self) -> None:
        if not self.observers:
            raise InputError(
                "image.pixels needs an observer. Add 'observers=[{inclination:60,azimuth:0}]'."
            )
        shortest, longest = self.image.band(self.spectrum)
        check_bins("image", shortest, longest, self.image.bins)
        if self.spectrum.is_focused and (
            shortest < self.spectrum.min or longest > self.spectrum.max
        ):
            raise InputError(
                f"image: its band, {shortest:g} to {longest:g} Å, reaches outside the range that "
                "spectrum.focus or rays make. Widen spectrum.min and spectrum.max, or narrow "
                "the band."
            )

    def tally_sizes(self, origins: int, polarised: bool) -> dict[str, int]:
        """The numbers to record, by the keys that set their count."""
        bins, image, observers = self.spectrum.bins, self.image, len(self.observers)
        directions = self.spectrum.inclinations * self.spectrum.azimuths
        return {
            "image.pixels, image.bins or the number of observers": (
                observers * image.bins * image.pixels**2 * (3 if polarised else 1)
            ),
            "spectrum.inclinations, spectrum.azimuths or spectrum.bins": directions * bins * 3,
            "spectrum.bins or the number of observers": observers * bins * (9 if polarised else 3),
            "spectrum.bins, or set spectrum.origins=false": origins * bins,
            "spectrum.bins or the number of observers, or use packets": (
                self.spectrum.by_rays * limits.RAY_BATCHES * (observers + 1) * bins
            ),
        }

    def _check_size(self, origins: int, polarised: bool) -> None:
        sizes = self.tally_sizes(origins, polarised)
        limits.check_limit(
            "Numbers to record in spectra and images",
            min(sum(sizes.values()), 1e300),
            limits.TALLY_VALUES,
            f"Lower {max(sizes, key=sizes.__getitem__)}.",
        )


@dataclass(frozen=True, kw_only=True)
class _Observers(Settings):
    observers: tuple[Observer, ...] = parameter((), "Directions to make spectra for.")


def _bins(shortest: float, longest: float, count: int, logarithmic: bool) -> "Bins":
    from mcwind_jax.transport.detectors import Bins

    return Bins(shortest * ANGSTROM, longest * ANGSTROM, count, logarithmic)
