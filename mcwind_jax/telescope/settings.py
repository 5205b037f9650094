"""The keys of the telescope."""

import re
from dataclasses import dataclass
from pathlib import Path

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.errors import InputError
from mcwind_jax.parameters import Settings, parameter
from mcwind_jax.storable import storable

_LEAST_COLUMN = 1e6
# The keys that measure one line.
MEASURE_KEYS = ("line", "continuum", "continuum_degree", "equivalent_widths")


@storable("telescope")
@dataclass(frozen=True, kw_only=True)
class Telescope(Settings):
    """How the spectra would be observed. None of this changes the transport."""

    section = "telescope"

    distance: float | None = parameter(
        None, "Turns luminosity into flux; write it as 1.2kpc.", unit="cm", above=0
    )
    radial_velocity: float = parameter(
        0.0, "Of the whole object; positive away from us.", unit="cm/s"
    )
    reddening: float = parameter(
        0.0, "E(B−V), with the law of Gordon et al. (2023): 912 Å to 32 µm.", minimum=0, maximum=30
    )
    r_v: float = parameter(3.1, "A_V/E(B−V) of that dust.", minimum=2.3, maximum=5.6)
    hydrogen_column: float = parameter(
        0.0, "Interstellar H I, at rest, which absorbs in its Lyman lines and continuum.",
        unit="1/cm2", minimum=0, maximum=1e25,
    )  # fmt: skip
    resolving_power: float | None = parameter(
        None, "λ/FWHM of a Gaussian instrument profile.", minimum=1
    )
    fwhm: float | None = parameter(
        None, "Instead of resolving_power: a profile of fixed width.", unit="Angstrom", above=0
    )
    air: bool = parameter(
        False, "Wavelengths above 2000 Å are in air: in the output, the keys below and the data."
    )
    continuum: tuple[tuple[float, float], ...] = parameter(
        (), "Normalise by a fit to these windows, as [[6480,6500],[6630,6650]].",
        unit="Angstrom", above=0,
    )  # fmt: skip
    continuum_degree: int = parameter(1, "Degree of that polynomial.", minimum=0, maximum=9)
    equivalent_widths: tuple[tuple[float, float], ...] = parameter(
        (), "Ranges to measure, as [[6510,6620]]; needs continuum.", unit="Angstrom", above=0
    )
    line: float | None = parameter(
        None, "Adds a velocity axis about this wavelength.", unit="Angstrom", above=0
    )
    observed: Path | None = parameter(
        None, "An observed spectrum to plot over or to fit: text or FITS."
    )
    observed_wavelength_unit: str | None = parameter(
        None, "In place of the file's; with neither, Angstrom."
    )
    observed_flux_unit: str | None = parameter(
        None, "In place of the file's; with neither, erg/(s cm2 Angstrom). Or `relative`."
    )
    observed_column: str | int | None = parameter(
        None,
        "The name or number (from 1) of the flux column, where the file has several.",
        minimum=1,
    )
    observed_flags: str = parameter(
        "auto",
        "What a column of flags or of quality means.",
        choices=("auto", "zero_is_good", "zero_is_bad", "ignore"),
    )
    mask: tuple[tuple[float, float], ...] = parameter(
        (), "Data that no comparison or fit uses, as [[1259,1262]].", unit="Angstrom", above=0
    )
    labels: tuple[str, ...] = parameter(
        (), "Lines to name in the plots, each with its wavelength in Å, as [C_IV_1548,Halpha_6565]."
    )

    def __post_init__(self) -> None:
        # In Python it may also be what `read_observed` gives, or a spectrum of specutils.
        held = self.observed if hasattr(self.observed, "flux") else None
        object.__setattr__(self, "observed", self.observed if held is None else None)
        super().__post_init__()
        if held is not None:
            object.__setattr__(self, "observed", held)
        self.labelled_lines()
        for start, stop in self.mask:
            if start >= stop:
                raise InputError(
                    f"telescope.mask: [{start:g},{stop:g}] is no range. Give the shorter first."
                )
        if 0 < self.hydrogen_column < _LEAST_COLUMN:
            raise InputError(
                f"telescope.hydrogen_column: {self.hydrogen_column:g} atoms per cm² absorb "
                "nothing. Give the number itself, such as 2e21, and not its logarithm."
            )
        if self.resolving_power is not None and self.fwhm is not None:
            raise InputError("telescope.resolving_power and telescope.fwhm are both set. Give one.")
        if abs(self.radial_velocity) >= C_LIGHT:
            raise InputError("telescope.radial_velocity is not below c. Give it as, say, 30km/s.")
        if self.equivalent_widths and not self.continuum:
            raise InputError(
                "telescope.equivalent_widths needs a continuum. Give windows on both sides of "
                "the line, as telescope.continuum=[[6480,6500],[6630,6650]]."
            )

    def labelled_lines(self) -> list[tuple[str, float]]:
        """Each label's text, and where its line is seen."""
        lines = []
        for label in self.labels:
            if not (parts := re.fullmatch(r"([^$]+)_(\d+\.?\d*)", label)):
                raise InputError(
                    f"telescope.labels: {label!r} is not a name and a wavelength. "
                    "Write it as C_IV_1548."
                )
            seen = float(parts[2]) * (1 + self.radial_velocity / C_LIGHT)
            lines.append((parts[1].replace("_", " "), seen))
        return lines
