"""To and from the Spectrum of specutils, which is an optional extra."""

from typing import Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.telescope.observed.roles import RawSpectrum


def to_specutils(
    wavelength: np.ndarray,
    flux: np.ndarray,
    error: np.ndarray | None,
    unit: str,
    gaps: np.ndarray | None,
    air: bool | None,
) -> Any:
    from astropy import units
    from astropy.nddata import StdDevUncertainty

    try:
        from specutils import Spectrum
    except ImportError:
        raise InputError("That needs specutils 2. Install 'mcwind_jax[specutils]'.") from None
    return Spectrum(
        spectral_axis=wavelength * units.AA,
        flux=flux * units.Unit(unit),
        uncertainty=None if error is None else StdDevUncertainty(error),
        mask=gaps,
        meta={} if air is None else {"air": air},
    )


def from_specutils(spectrum: Any) -> RawSpectrum:
    from astropy.nddata import StdDevUncertainty

    if not hasattr(spectrum, "spectral_axis") or np.ndim(spectrum.flux) != 1:
        raise InputError(
            f"This {type(spectrum).__name__} is not one spectrum of specutils. Give a Spectrum "
            "whose flux has one axis, or the path of a file."
        )
    axis, flux = spectrum.spectral_axis, np.array(spectrum.flux.value, float)
    if spectrum.mask is not None:
        flux[np.broadcast_to(spectrum.mask, flux.shape) != 0] = np.nan
    arrays = {"wavelength": np.asarray(axis.value), "flux": flux}
    units = {"wavelength": str(axis.unit), "flux": str(spectrum.flux.unit) or "relative"}
    if spectrum.uncertainty is not None:
        with np.errstate(divide="ignore"):
            error = spectrum.uncertainty.represent_as(StdDevUncertainty)
        arrays["error"] = error.quantity.to_value(spectrum.flux.unit)
    return RawSpectrum(arrays, units, spectrum.meta.get("air"))
