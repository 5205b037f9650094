"""Alternates transport and plasma until the field changes by no more than its noise.

This is the lambda iteration of Lucy (1999, 2003). A scheme makes each step.
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import ANGSTROM
from mcwind_jax.errors import InputError
from mcwind_jax.grid.grid import Grid
from mcwind_jax.iteration.dilute_scheme import DiluteScheme
from mcwind_jax.iteration.field_tally import rms_change
from mcwind_jax.iteration.progress import Progress, Scheme
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.modes import FieldPlasma, Plasma
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.runtime.ranks import Share, in_turn
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.transport.detectors import Bins, Estimators
from mcwind_jax.transport.host_tables import ratio
from mcwind_jax.transport.settings import Transport
from mcwind_jax.transport.starlight import Importance

logger = logging.getLogger(__name__)

# Converged means this many iterations in a row within the noise. It takes the second number if
# noise still moves the ions by over _QUIET_IONS, since a drift could hide in that.
_SETTLED_ITERATIONS, _NOISY_SETTLED_ITERATIONS = 3, 6
_QUIET_IONS = 0.03
# Nothing can be called converged when more of the mass than this lies in starved cells.
_MOST_STARVED_MASS = 0.1
_NOTICED_STARVED_MASS = 0.01


class Iteration:
    """Holds only what is fixed for the run; all that changes is in a `Progress`."""

    def __init__(
        self,
        plasma: Plasma,
        model: Model,
        atoms: AtomicData,
        grid: Grid,
        transport: Transport,
        seed: int = 0,
    ) -> None:
        self._plasma, self._atoms = plasma, atoms
        self._mass = model.density * grid.volumes
        self._scheme: Scheme | None = None
        if isinstance(plasma, FieldPlasma):
            self._scheme = DiluteScheme(plasma, model, atoms, grid.volumes)
        elif isinstance(plasma, NLTE):
            from mcwind_jax.iteration.abridged_scheme import AbridgedScheme
            from mcwind_jax.iteration.nlte_scheme import NLTEScheme

            self._scheme = AbridgedScheme(
                atoms, lambda atoms: NLTEScheme(plasma, model, atoms, grid, transport, seed)
            )

    def defaults(self) -> tuple[int, int]:
        """The most iterations, and the packets in each."""
        return self._scheme.defaults() if self._scheme else (0, 100_000)

    def begin(
        self,
        state: PlasmaState,
        photosphere: Photosphere,
        share: Share = in_turn,
        iterates: bool = True,
    ) -> Progress:
        """Its state is the one to use from here on, even with no iteration to follow."""
        progress = Progress(state, photosphere)
        return self._scheme.begin(progress, share, iterates) if self._scheme else progress

    def finish(self, progress: Progress, share: Share = in_turn) -> Progress:
        """Once no further iteration is to be made."""
        return self._scheme.finish(progress, share) if self._scheme else progress

    def gas(self, progress: Progress) -> tuple[PlasmaState, AtomicData]:
        """What the packets of the next iteration meet."""
        return self._iterating(progress).gas(progress) or (progress.state, self._atoms)

    def bins(self, usual: Bins) -> Bins:
        """The spectrum's bins during an iteration."""
        band = getattr(self._plasma, "luminosity_band", None)
        if band is None:
            return usual
        return replace(usual, shortest=min(band) * ANGSTROM, longest=max(band) * ANGSTROM)

    def estimators(self, progress: Progress) -> Estimators:
        return self._iterating(progress).estimators(progress)

    def importance(self, progress: Progress) -> Importance | None:
        return self._iterating(progress).importance(progress)

    def update(
        self,
        progress: Progress,
        tallies: dict[str, np.ndarray],
        packet_luminosity: float,
        packets: int,
        share: Share = in_turn,
    ) -> Progress:
        """A pure function of its arguments: every rank and every restart gets the same."""
        scheme = self._iterating(progress)
        new, moved = scheme.advance(progress, tallies, packet_luminosity, share)
        assert new.starved is not None
        starved = new.starved & (self._mass > 0)
        well_fed = self._mass[starved].sum() <= _MOST_STARVED_MASS * self._mass.sum()
        settled = progress.settled + 1 if moved <= scheme.noise_limit(progress) and well_fed else 0
        record: dict[str, Any] = self._changes(new.state, progress.state) | {
            "change_over_noise": moved,
            "star_temperature": progress.photosphere.temperature,
            "escaped_luminosity": tallies["budget"][1] * packet_luminosity,
            "starved_cells": np.count_nonzero(starved),
            "packets": packets,
        }
        converged = settled >= _settled_needed(record["ion_change"])
        logger.info(_progress_line(progress.done + 1, record, new.photosphere, converged))
        return replace(
            new,
            history={
                name: np.append(progress.history.get(name, np.zeros(0)), value)
                for name, value in record.items()
            },
            done=progress.done + 1,
            settled=settled,
            starved=starved,
            converged=converged and scheme.stops_when_converged,
        )

    def report(self, progress: Progress) -> dict[str, Any]:
        """For summary.json. It warns of whatever should not be trusted."""
        needed = _settled_needed(progress.history["ion_change"][-1] if progress.done else 0.0)
        converged = progress.settled >= needed
        starved = 0 if progress.starved is None else int(np.count_nonzero(progress.starved))
        if progress.done and not converged:
            remedy = "iterations and iteration_packets" if starved else "iterations"
            logger.warning(
                f"The plasma has NOT converged in {progress.done} iterations: that takes "
                f"{needed} in a row with changes within the noise, and it has "
                f"{progress.settled}. Raise {remedy}."
            )
        if starved:
            share = self._mass[progress.starved].sum() / self._mass.sum()
            logger.log(
                logging.WARNING if share > _NOTICED_STARVED_MASS else logging.INFO,
                f"Too few packets reached {starved} cells, which hold {share:.1%} of the "
                "mass. They lean on their earlier radiation field. Raise iteration_packets.",
            )
        return {
            "done": progress.done,
            # A run that makes no iteration has nothing to converge.
            "converged": converged if progress.done else None,
            "starved_cells": starved,
            **(self._scheme.report(progress) if self._scheme else {}),
            "history": {name: values.tolist() for name, values in progress.history.items()},
        }

    def _iterating(self, progress: Progress) -> Scheme:
        if self._scheme is None:
            raise InputError(
                "iterations: these populations are fixed, so there is nothing to iterate. Set "
                "iterations=0, or choose plasma=lte, dilute_lte, nebular or nlte."
            )
        if progress.photosphere.band is not None:
            raise InputError(
                "star.band: iterating the plasma needs all of the star's light. Remove it, and "
                "set spectrum.focus=true to make one range cheaply."
            )
        return self._scheme

    def _changes(self, new: PlasmaState, old: PlasmaState) -> dict[str, float]:
        """The rms relative changes over the cells that hold gas."""
        gas = self._mass > 0
        ions, old_ions = new.ion_density[gas], old.ion_density[gas]
        # Ions too rare to absorb anything may swing by decades, and mean nothing.
        matters = ratio(ions + old_ions, ions.sum(axis=1, keepdims=True)) > 1e-12
        return {
            "ion_change": rms_change(ions[matters], old_ions[matters]),
            "temperature_change": rms_change(new.temperature[gas], old.temperature[gas]),
            "dilution_change": rms_change(new.dilution[gas], old.dilution[gas]),
        }


def _settled_needed(ion_change: float) -> int:
    return _SETTLED_ITERATIONS if ion_change <= _QUIET_IONS else _NOISY_SETTLED_ITERATIONS


def _progress_line(number: int, record: dict[str, Any], star: Photosphere, converged: bool) -> str:
    line = (
        f"Iteration {number}: ions changed by {record['ion_change']:.1%}, temperatures by "
        f"{record['temperature_change']:.1%}; the field moved by "
        f"{record['change_over_noise']:.1f} times its noise"
    )
    if star.temperature != record["star_temperature"]:
        line += f"; the star is now {star.temperature:.0f} K"
    if record["starved_cells"]:
        line += f"; {record['starved_cells']} cells are starved"
    return line + (": converged." if converged else ".")
