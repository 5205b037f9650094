"""The physics switches of the transport."""

from dataclasses import dataclass, replace

from mcwind_jax.parameters import Settings, parameter
from mcwind_jax.storable import storable

_AUTOMATIC = "By default on with plasma=nlte, else off."


@storable("transport")
@dataclass(frozen=True, kw_only=True)
class Transport(Settings):
    """Which processes act on a packet, and how."""

    section = "transport"

    line_mode: str = parameter(
        "macroatom",
        "What follows absorption in a line.",
        choices=("scatter", "downbranch", "macroatom"),
    )
    lines: bool = parameter(True, "Spectral lines.")
    line_profile: str = parameter(
        "sobolev",
        "Lines of no width, or Gaussian ones with b² = 2kT/m + v_turb² and complete "
        "redistribution. The plasma's iterations always use Sobolev's.",
        choices=("sobolev", "doppler"),
    )
    core_scatterings: float = parameter(
        16.0,
        "About how many of its scatterings are followed when a thick Doppler line traps light; "
        "those in the core are skipped. More are slower and closer to exact.",
        minimum=8,
        maximum=1e12,
    )
    electron_scattering: bool = parameter(True, "Thomson scattering.")
    thermal_electrons: bool = parameter(
        False, "Thomson scattering shifts the light by the electrons' thermal motion."
    )
    bound_free: bool | None = parameter(None, f"Photoionisation and recombination. {_AUTOMATIC}")
    free_free: bool | None = parameter(None, f"Free-free absorption and emission. {_AUTOMATIC}")
    collisions: bool | None = parameter(None, f"Electron collisions. {_AUTOMATIC}")
    polarisation: bool = parameter(
        False, "Dipole Thomson scattering with Stokes Q and U; else it is isotropic."
    )
    relativity: str = parameter(
        "first_order",
        "Doppler shifts to first order in v/c, or Lorentz transforms with aberration.",
        choices=("first_order", "full"),
    )
    max_interactions: int = parameter(
        1_000_000,
        "A packet is ended, and reported as lost, after more interactions than this.",
        minimum=0,
        maximum=2**31 - 2,
    )
    batch_size: int | None = parameter(
        None,
        "Packets that advance together; by default chosen for the device. "
        "It does not change the result.",
        minimum=1,
        maximum=2**24,
    )

    def resolved(self, continua: bool) -> "Transport":
        """With each switch that was left open set to `continua`."""
        return replace(
            self,
            bound_free=continua if self.bound_free is None else self.bound_free,
            free_free=continua if self.free_free is None else self.free_free,
            collisions=continua if self.collisions is None else self.collisions,
        )
