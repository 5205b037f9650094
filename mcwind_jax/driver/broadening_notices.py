"""Says which widths a run gives its lines, and which of the keys for them it does not use."""

import logging

from mcwind_jax.model.model import Model
from mcwind_jax.model.sobolev import warn_of_flat_velocity
from mcwind_jax.model.turbulence import describe_turbulence
from mcwind_jax.transport.settings import Transport

logger = logging.getLogger(__name__)


def report_broadening(model: Model, transport: Transport, typed: bool, iterates: bool) -> None:
    """`typed`: the turbulence is that of a key, and not of the model's file."""
    if transport.thermal_electrons and not transport.electron_scattering:
        logger.warning("transport.thermal_electrons is not used, since electron_scattering is off.")
    if not transport.lines:
        return
    turbulence = describe_turbulence(model)
    if transport.line_profile == "doppler":
        widths = f"a turbulence of {turbulence}" if turbulence else "no model.turbulence"
        iterations = " The plasma's iterations use Sobolev's lines." if iterates else ""
        logger.info(f"Lines have Doppler profiles, with thermal motion and {widths}.{iterations}")
        return
    warn_of_flat_velocity(model)
    if turbulence:
        logger.log(
            logging.WARNING if typed else logging.INFO,
            f"The turbulence of {turbulence} is not used: Sobolev's lines have no width. "
            "Set transport.line_profile=doppler.",
        )
