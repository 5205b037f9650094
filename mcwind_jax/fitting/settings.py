"""The keys of a fit."""

from dataclasses import dataclass
from typing import Any

from mcwind_jax.errors import InputError
from mcwind_jax.parameters import Settings, parameter

_MOST_KEYS = 30


@dataclass(frozen=True, kw_only=True)
class Fit(Settings):
    """A least-squares fit of the spectrum to `telescope.observed`."""

    section = "fit"

    vary: str | tuple[str, ...] = parameter(
        (),
        "The numeric keys to fit, from their given values, as [model.v_terminal,model.beta]. An "
        "entry of a mapping is plasma.ions.N_V, and one of a list is model.turbulence.1.",
    )
    bounds: tuple[tuple[Any, Any] | None, ...] = parameter(
        (), "Limits in the order of vary, as [[1000km/s,3000km/s],[0.5,null]]; null sets none."
    )
    windows: tuple[tuple[float, float], ...] = parameter(
        (),
        "The ranges to fit, each with a continuum of its own; by default all that the spectrum "
        "covers.",
        unit="Angstrom",
        above=0,
    )
    continuum_degree: int | str = parameter(
        "auto",
        "The degree of the polynomial that multiplies the model in each window: by default 1, or "
        "2 if the window is wider than 4%. With none, the flux is compared as it is.",
        choices=("auto", "none"),
        minimum=0,
        maximum=9,
    )
    max_steps: int = parameter(30, "The most steps of the optimiser.", minimum=1, maximum=10_000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.vary, str):
            object.__setattr__(self, "vary", (self.vary,))
        if len(set(self.vary)) < len(self.vary) or len(self.vary) > _MOST_KEYS:
            raise InputError(f"fit.vary: name each key once, and at most {_MOST_KEYS} keys.")
        if self.bounds and len(self.bounds) != len(self.vary):
            raise InputError(
                f"fit.bounds has {len(self.bounds)} pairs for the {len(self.vary)} keys of "
                "fit.vary. Give one for each, in that order; null sets no limit."
            )
        ends = [end for window in sorted(self.windows) for end in window]
        if ends != sorted(ends) or any(start == stop for start, stop in self.windows):
            raise InputError(
                "fit.windows: give ranges that do not overlap, each with its shorter end first."
            )
