"""spectrum.line: the range, bins and continuum windows that one line or doublet needs."""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import C_LIGHT, KILOMETRE
from mcwind_jax.errors import InputError
from mcwind_jax.model.model import Model
from mcwind_jax.parameters import given_keys
from mcwind_jax.recording.line_names import parse_line
from mcwind_jax.recording.settings import Spectrum, check_bins
from mcwind_jax.telescope.air import to_air
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.telescope.sighting import check_telescope
from mcwind_jax.transport.settings import Transport

logger = logging.getLogger(__name__)

# In units of the greatest speed: where the continuum windows begin and end, and a bin's width.
_WINDOWS, _BIN = (1.3, 1.75), 0.025
_SLOWEST, _FASTEST = 100 * KILOMETRE, 0.4 * C_LIGHT
# Thermal electrons spread a line's light over about this much more.
_ELECTRON_WINGS = 2000 * KILOMETRE
# A typed wavelength may be rounded, and in air: the share by which it may miss.
_NEAR = 8e-4
# A line belongs to a multiplet if it lies within this share of the wavelength of its strongest,
# and has this share of its gf.
_MULTIPLET, _WEAKEST = 0.013, 0.2
_OBSERVABLE = 911.0


def line_wavelengths(line: float | str, model: Model, atoms: AtomicData) -> np.ndarray:
    """In vacuum, the strongest first."""
    if not isinstance(line, str):
        return np.array([line])
    ion, near = parse_line(line)
    element, wavelength, lines = ion.partition("_")[0], atoms.line_wavelength, atoms.lines
    if element not in model.elements:
        raise InputError(
            f"spectrum.line: {model.source} holds no {element}. Give it some, in model.abundances "
            f"or a column X_{element}."
        )
    own = (np.array(atoms.ion_names)[atoms.line_ion] == ion) & (lines.f_lu > 0)
    strength = lines.f_lu * atoms.levels.weight[lines.lower]
    if near is None:
        from_ground = lines.lower == atoms.ground_level[atoms.line_ion]
        fitting = own & from_ground & (wavelength > _OBSERVABLE) & (lines.f_lu > 1e-3)
    else:
        fitting = own & (np.abs(wavelength / near - 1) < _NEAR)
    if not fitting.any():
        strongest = np.argsort(-strength * own * (wavelength > _OBSERVABLE) * (wavelength < 1e4))
        known = dict.fromkeys(f"{ion}_{wavelength[i]:.0f}" for i in strongest[:4] if own[i])
        remedy = f"They have such as {', '.join(known)}." if known else "Choose another line."
        what = f"resonance line above {_OBSERVABLE:g} Å" if near is None else f"line at {near:g} Å"
        raise InputError(
            f"spectrum.line: the atoms ({atoms.source}) have no {ion.replace('_', ' ')} {what}. "
            f"{remedy} plasma=nlte has the most lines of the metals, and atomic.trim_metals=false "
            "keeps all their ions."
        )
    main = np.argmax(strength * fitting)
    energy = atoms.levels.energy
    # Fine structure lies within a small share of the line's energy.
    gap = energy[lines.upper[main]] - energy[lines.lower[main]]
    same = np.abs(energy[lines.lower] - energy[lines.lower[main]]) < _MULTIPLET * gap
    same &= own & (np.abs(wavelength / wavelength[main] - 1) < _MULTIPLET)
    members = np.flatnonzero(same & (strength >= _WEAKEST * strength[main]))
    return wavelength[[main, *members[members != main]]]


def _reach(model: Model, transport: Transport) -> float:
    """The v/c out to which a line changes the spectrum."""
    taking_part = (model.density > 0) & (model.volumes() > 0)
    speed = model.speeds().max()
    if model.r_max < model.extent()[1] and taking_part.any():
        speed = min(speed, 1.05 * np.linalg.norm(model.velocities()[taking_part], axis=1).max())
    if transport.line_profile == "doppler" and model.v_turb is not None:
        speed += 2 * model.v_turb.max()
    speed += transport.thermal_electrons * _ELECTRON_WINGS
    return float(np.clip(speed, _SLOWEST, _FASTEST)) / C_LIGHT


def around_line(
    spectrum: Spectrum,
    telescope: Telescope,
    typed: Collection[str],
    model: Model,
    atoms: AtomicData,
    transport: Transport,
    by_rays: bool,
    normalised: bool,
) -> tuple[Spectrum, Telescope]:
    """With a value for each key that is not given."""
    assert spectrum.line is not None
    lines, reach = line_wavelengths(spectrum.line, model, atoms), _reach(model, transport)
    blue = lines.min() * (1 - reach * np.array(_WINDOWS[::-1]))
    red = lines.max() * (1 + reach * np.array(_WINDOWS))
    given = given_keys(spectrum, typed)
    low = spectrum.min if "min" in given else blue[0]
    high = spectrum.max if "max" in given else red[1]
    check_bins("spectrum", low, high, 1)
    if not low < lines[0] < high:
        logger.warning(f"spectrum.line, at {lines[0]:.1f} Å, is not within {low:g} to {high:g} Å.")
    bins = int(np.clip(round((high - low) / (lines[0] * reach * _BIN) / 10) * 10, 10, 2000))
    chosen: dict[str, Any] = {"min": low, "max": high, "bins": bins, "scale": "linear"}
    chosen |= {"focus": True, "method": "rays" if by_rays and "focus" not in given else "packets"}
    spectrum = replace(spectrum, **{key: chosen[key] for key in chosen.keys() - given})
    members = " and ".join(f"{line:.2f}" for line in np.unique(lines.round(2))[:4])
    logger.info(
        f"{spectrum.line}: {members} Å in vacuum; {spectrum.bins} bins from {low:.6g} to "
        f"{high:.6g} Å, by {spectrum.method}."
    )

    def seen(wavelength: Any) -> Any:
        return to_air(np.asarray(wavelength)) if telescope.air else wavelength

    given, stretch = given_keys(telescope, typed), 1 + telescope.radial_velocity / C_LIGHT
    if "line" not in given:
        telescope = replace(telescope, line=float(seen(lines[0])))
    if "continuum" in given or not normalised:
        return spectrum, telescope
    windows = seen(np.array([blue, red]) * stretch)
    widths = telescope.equivalent_widths or ((windows[0, 1], windows[1, 0]),)
    measuring = replace(telescope, continuum=windows, equivalent_widths=widths)
    try:
        check_telescope(measuring, spectrum.edges())
    except InputError as error:
        check_telescope(telescope, spectrum.edges())
        logger.info(f"The line is not normalised, since its own windows do not serve. {error}")
        return spectrum, telescope
    return spectrum, measuring
