"""The keys of the spectrum, observers and images."""

from dataclasses import dataclass

import numpy as np

from mcwind_jax import limits
from mcwind_jax.constants import C_LIGHT
from mcwind_jax.errors import InputError
from mcwind_jax.parameters import Settings, parameter
from mcwind_jax.recording.line_names import parse_line
from mcwind_jax.storable import storable

# Narrower bins than this share of their wavelength are lost to rounding.
FINEST_STEP = 1e-12
_MOST_ANGLES_FOR_RAYS = 1000
# The keys of a spectrum that say which light it holds.
RANGE_KEYS = ("line", "min", "max", "bins", "scale", "focus")


def check_bins(section: str, shortest: float, longest: float, count: int) -> None:
    if shortest >= longest:
        raise InputError(
            f"{section}.min, {shortest:g} Å, is not below {section}.max, {longest:g} Å. "
            "Give the shorter wavelength as min."
        )
    if np.log(longest / shortest) / count < FINEST_STEP:
        raise InputError(f"{section}.bins: the bins are too narrow. Give fewer, or a wider range.")


@storable("spectrum")
@dataclass(frozen=True, kw_only=True)
class Spectrum(Settings):
    """The wavelength bins of every spectrum of a run."""

    section = "spectrum"

    line: float | str | None = parameter(
        None,
        "Halpha, an ion's resonance lines as C_IV, another line as He_II_4686, or a wavelength. It "
        "chooses whichever of min, max, bins, scale, focus and method, and of the telescope's "
        "line, continuum and equivalent_widths, are not given.",
        unit="Angstrom",
        above=0,
    )
    min: float = parameter(500.0, "Shortest wavelength, in vacuum.", unit="Angstrom", above=0)
    max: float = parameter(20000.0, "Longest wavelength, in vacuum.", unit="Angstrom", above=0)
    bins: int = parameter(1000, "Number of bins.", minimum=1, maximum=limits.SPECTRUM_BINS)
    scale: str = parameter(
        "log", "Equal steps in wavelength, or in its logarithm.", choices=("log", "linear")
    )
    focus: bool = parameter(
        False, "The last pass makes only light that can land between min and max."
    )
    origins: bool = parameter(
        True, "Split the spectrum by the last interaction, and list the strongest lines."
    )
    inclinations: int = parameter(
        1, "Angle bins of escaping packets: equal steps in cos(inclination).", minimum=1
    )
    azimuths: int = parameter(1, "Angle bins of escaping packets: steps in azimuth.", minimum=1)

    method: str = parameter(
        "packets",
        "Count the packets that escape, or integrate along rays through the source functions "
        "that a short pass of packets measures. Rays do not use the key packets.",
        choices=("packets", "rays"),
    )
    source_packets: int | None = parameter(
        None,
        "With rays: the packets that measure the source functions; by default set by the model.",
        minimum=1,
        maximum=limits.PACKETS,
    )
    rays: int | None = parameter(
        None,
        "With rays: their number for each observer or angle bin; by default chosen for the model.",
        minimum=1,
        maximum=10**8,
    )
    source_resolution: float = parameter(
        1.0,
        "With rays: multiplies the shells and the angles over which source functions are constant.",
        minimum=0.25,
        maximum=16,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.line, str):
            parse_line(self.line)
        if self.line is None:
            check_bins(self.section, self.min, self.max, self.bins)
        if self.by_rays:
            limits.check_limit(
                "Angle bins with spectrum.method=rays",
                self.inclinations * self.azimuths,
                _MOST_ANGLES_FOR_RAYS,
                "Each takes rays of its own. Lower spectrum.inclinations or spectrum.azimuths.",
            )

    @property
    def is_focused(self) -> bool:
        return self.focus or self.by_rays

    @property
    def by_rays(self) -> bool:
        return self.method == "rays"

    @property
    def angle_bins(self) -> tuple[int, int] | None:
        counts = (self.inclinations, self.azimuths)
        return None if counts == (1, 1) else counts

    def edges(self) -> np.ndarray:
        """In Å, rising."""
        spacing = np.geomspace if self.scale == "log" else np.linspace
        return spacing(self.min, self.max, self.bins + 1)


@storable("observer")
@dataclass(frozen=True, kw_only=True)
class Observer(Settings):
    """A direction from which the model is seen."""

    section = "observers"

    inclination: float = parameter(90.0, "Angle from +z.", unit="deg", minimum=0, maximum=180)
    azimuth: float = parameter(
        0.0, "Angle from +x towards +y.", unit="deg", minimum=-360, maximum=360
    )

    @property
    def label(self) -> str:
        return f"i = {self.inclination:g}°, φ = {self.azimuth:g}°"


@storable("image")
@dataclass(frozen=True, kw_only=True)
class Image(Settings):
    """An image in a band, or a cube over wavelength or velocity, for every observer."""

    section = "image"

    pixels: int = parameter(0, "Pixels along each side; 0 makes no image.", minimum=0)
    half_width: float | None = parameter(
        None, "From the star to the image's edge; by default the model's outer radius.",
        unit="cm", above=0,
    )  # fmt: skip
    min: float | None = parameter(
        None, "Shortest wavelength; by default spectrum.min.", unit="Angstrom", above=0
    )
    max: float | None = parameter(
        None, "Longest wavelength; by default spectrum.max.", unit="Angstrom", above=0
    )
    bins: int = parameter(1, "Planes of the cube, in equal steps; 1 is an image.", minimum=1)
    line: float | None = parameter(
        None, "Rest wavelength in vacuum; makes the cube's third axis a velocity.",
        unit="Angstrom", above=0,
    )  # fmt: skip
    velocity: float | None = parameter(
        None, "With line, instead of min and max: the cube spans ± this velocity.",
        unit="cm/s", above=0,
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.velocity is not None:
            if self.line is None or self.min is not None or self.max is not None:
                raise InputError("image.velocity needs image.line, and no image.min or image.max.")
            if self.velocity >= C_LIGHT:
                raise InputError("image.velocity is not below c. Give it as, say, 2500km/s.")
        wanted = (self.half_width, self.min, self.max, self.line)
        if self.pixels == 0 and (self.bins > 1 or any(key is not None for key in wanted)):
            raise InputError("image.pixels is 0, so no image would be made. Give image.pixels=128.")

    def band(self, spectrum: Spectrum) -> tuple[float, float]:
        """The shortest and longest wavelength, in Å."""
        if self.line is not None and self.velocity is not None:
            shift = self.line * self.velocity / C_LIGHT
            return self.line - shift, self.line + shift
        return self.min or spectrum.min, self.max or spectrum.max
