"""The keys of the star, and how they and the model's own values make one photosphere."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT, SOLAR_LUMINOSITY, SOLAR_RADIUS
from mcwind_jax.errors import InputError
from mcwind_jax.parameters import Settings, parameter
from mcwind_jax.star.photosphere import Photosphere, sphere_luminosity
from mcwind_jax.star.tabulated import SpectrumTable
from mcwind_jax.storable import storable

logger = logging.getLogger(__name__)

# Three values that are rounded as papers print them agree this well in luminosity.
_AGREEMENT = 0.01
_TEMPERATURE_RANGE = (1.0, 1e10)
# The shift is of first order in v/c.
_FASTEST_ROTATION = 0.05 * C_LIGHT


class Surroundings(Protocol):
    """What a star takes from its model."""

    @property
    def r_min(self) -> float: ...
    @property
    def r_max(self) -> float: ...
    @property
    def source(self) -> str: ...
    @property
    def star_hints(self) -> dict[str, float]: ...


@storable("star")
@dataclass(frozen=True, kw_only=True)
class Star(Settings):
    """The star, or a supernova's inner boundary. Two of its first three values give the third."""

    section = "star"

    temperature: float | None = parameter(None, "Effective temperature.", unit="K", above=0)
    luminosity: float | None = parameter(
        None, "Luminosity over all wavelengths.", unit="erg/s", above=0, maximum=1e60
    )
    radius: float | None = parameter(
        None,
        "By default the model's inner edge. Gas inside it is dropped.",
        unit="cm",
        above=0,
        maximum=1e30,
    )
    frame: str = parameter(
        "rest",
        "The frame in which the spectrum holds: the observer's, or that of the gas at the surface.",
        choices=("rest", "comoving"),
    )
    limb_darkening: float = parameter(0.0, "u in I(μ) ∝ 1 − u(1 − μ).", minimum=0, maximum=1)
    v_rotation: float = parameter(
        0.0,
        "The equator's speed about +z, which Doppler shifts the star's light where it starts.",
        unit="cm/s",
        minimum=-_FASTEST_ROTATION,
        maximum=_FASTEST_ROTATION,
    )
    band: tuple[float, float] | None = parameter(
        None,
        "Launch packets only between these wavelengths, with the luminosity that belongs to them.",
        unit="Angstrom",
        above=0,
    )
    spectrum: Path | None = parameter(
        None,
        "A tabulated photosphere instead of Planck's law. It is scaled to star.temperature or "
        "star.luminosity if one is given, and emits nothing outside its range.",
    )
    spectrum_column: str | None = parameter(
        None, "The name or number (from 1) of the flux column, where the file has several."
    )
    spectrum_units: tuple[str, str] | None = parameter(
        None,
        "Units of the wavelength or frequency and of the flux; by default the file's own, "
        "else cgs per Angstrom or per Hz. 'dex(Angstrom)' is a logarithm.",
    )
    spectrum_quantity: str | None = parameter(
        None,
        "What a flux per unit area is: the surface flux F, Eddington's H = F/4π, or the intensity "
        "F/π. By default H in a table without a header, else F.",
        choices=("surface_flux", "eddington_flux", "intensity"),
    )
    spectrum_distance: float | None = parameter(
        None,
        "The distance at which the table's flux holds, if not at the surface.",
        unit="cm",
        above=0,
        maximum=1e30,
    )

    def __post_init__(self) -> None:
        if isinstance(self.spectrum_column, int):
            object.__setattr__(self, "spectrum_column", str(self.spectrum_column))
        super().__post_init__()
        if self.temperature is not None:
            _check_temperature(self.temperature, "star.temperature")
        if self.v_rotation and self.frame == "comoving":
            raise InputError(
                "star.v_rotation does not go with star.frame=comoving, in which the star's surface "
                "already moves with the gas. Set star.frame=rest, or star.v_rotation=0."
            )
        if self.band is not None and self.band[0] >= self.band[1]:
            raise InputError(
                f"star.band: [{self.band[0]:g},{self.band[1]:g}] is not a range. "
                "Give the shorter wavelength first."
            )
        for key in ("spectrum_column", "spectrum_units", "spectrum_quantity", "spectrum_distance"):
            if self.spectrum is None and getattr(self, key) is not None:
                raise InputError(f"star.{key} describes a file. Name it with star.spectrum.")
        if self.temperature and self.luminosity and self.radius:
            implied = sphere_luminosity(self.radius, self.temperature)
            if abs(self.luminosity / implied - 1) > _AGREEMENT:
                raise InputError(
                    f"star.temperature ({self.temperature:.6g} K) and star.radius "
                    f"({self.radius:.4g} cm) give {implied:.4g} erg/s, but star.luminosity is "
                    f"{self.luminosity:.4g} erg/s. Give two of them, and set the third to null."
                )

    def missing(self, model: Surroundings) -> list[str]:
        """The keys that a run of this model would still need."""
        hints = model.star_hints
        has_light = self.temperature or self.luminosity or self.spectrum
        needs = []
        if not (has_light or "temperature" in hints or "luminosity" in hints):
            needs.append("star.temperature or star.luminosity")
        if not (self.radius or (self.temperature and self.luminosity) or _default_radius(model)):
            needs.append("star.radius or a cut such as model.v_min, as the model has no inner edge")
        return needs

    def resolve(self, model: Surroundings) -> Photosphere:
        if needs := self.missing(model):
            raise InputError(f"The star is not defined. Give {'; and '.join(needs)}.")
        radius = self._radius(model)
        if radius >= model.r_max:
            raise InputError(
                f"The star's radius, {radius:.4g} cm, is past the model's outer edge at "
                f"{model.r_max:.4g} cm. Check star.radius, star.temperature and star.luminosity."
            )
        table = self._read_table()
        temperature = self._temperature(radius, table, model)
        _check_temperature(temperature, "The star's effective temperature")
        photosphere = Photosphere(
            radius=radius,
            temperature=temperature,
            luminosity=sphere_luminosity(radius, temperature),
            comoving=self.frame == "comoving",
            limb_darkening=self.limb_darkening,
            v_rotation=self.v_rotation,
            band=None if self.band is None else _frequencies(self.band),
            table_frequency=None if table is None else table.frequency,
            table_share=None if table is None else table.density / table.total,
        )
        logger.info(
            f"Star: {temperature:.6g} K, {radius:.4g} cm ({radius / SOLAR_RADIUS:.4g} Rsun), "
            f"{photosphere.luminosity:.4g} erg/s ({photosphere.luminosity / SOLAR_LUMINOSITY:.4g} "
            "Lsun)."
        )
        if table is not None:
            table.report(radius, temperature)
        self._check_band(photosphere)
        return photosphere

    def _radius(self, model: Surroundings) -> float:
        if self.radius:
            return self.radius
        if not (self.temperature and self.luminosity):
            return _default_radius(model)
        radius = math.sqrt(self.luminosity / sphere_luminosity(1.0, self.temperature))
        # Rounding must not leave a sliver of vacuum, or drop one of gas.
        return float(model.r_min) if math.isclose(radius, model.r_min, rel_tol=1e-6) else radius

    def _temperature(
        self, radius: float, table: SpectrumTable | None, model: Surroundings
    ) -> float:
        if self.temperature:
            return self.temperature
        if self.luminosity:
            return _temperature(radius, self.luminosity)
        if table is not None:
            return table.temperature(radius)
        return _temperature_from_model(radius, model)

    def _read_table(self) -> SpectrumTable | None:
        if self.spectrum is None:
            return None
        from mcwind_jax.star.spectrum_files import read_photosphere

        return read_photosphere(
            self.spectrum,
            self.spectrum_column,
            self.spectrum_units,
            self.spectrum_quantity,
            self.spectrum_distance,
        )

    def _check_band(self, photosphere: Photosphere) -> None:
        if self.band is None:
            return
        frequency, density = photosphere.spectrum()
        share = np.trapezoid(density, frequency) / photosphere.luminosity
        if not share > 1e-200:
            raise InputError(
                f"star.band: the star emits nothing between {self.band[0]:g} and "
                f"{self.band[1]:g} Å. Move the band into its spectrum."
            )
        logger.info(f"star.band holds {100 * share:.4g}% of the star's light.")


def _temperature(radius: float, luminosity: float) -> float:
    return (luminosity / sphere_luminosity(radius, 1.0)) ** 0.25


def _frequencies(band: tuple[float, float]) -> tuple[float, float]:
    return C_LIGHT / (band[1] * ANGSTROM), C_LIGHT / (band[0] * ANGSTROM)


def _default_radius(model: Surroundings) -> float:
    return float(max(model.r_min, model.star_hints.get("radius", 0.0)))


def _temperature_from_model(radius: float, model: Surroundings) -> float:
    """A cut moves the star's surface but keeps its luminosity, so that is the hint to prefer."""
    hints = model.star_hints
    if "luminosity" in hints:
        luminosity = hints["luminosity"]
    else:
        luminosity = sphere_luminosity(hints.get("radius", radius), hints["temperature"])
    logger.info(
        f"The star's luminosity, {luminosity:.4g} erg/s, is taken from {model.source}. "
        "Set star.temperature or star.luminosity to change it."
    )
    return _temperature(radius, luminosity)


def _check_temperature(temperature: float, what: str) -> None:
    lowest, highest = _TEMPERATURE_RANGE
    if not lowest <= temperature <= highest:
        raise InputError(
            f"{what}: {temperature:.4g} K is outside {lowest:g} to {highest:g} K. Check the units "
            "of the star's values: a bare number is in K, erg/s or cm."
        )
