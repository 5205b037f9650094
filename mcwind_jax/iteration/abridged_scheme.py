"""NLTE iterations without the high levels of ions that are too rare to change the light.

In an O star's wind He I has three quarters of the levels of H and He, and 1e-9 of the helium.
Such an ion keeps its lowest levels while a large model iterates. The whole atoms are then solved
once, in the field that was found. If the ion grows common, they iterate from there on.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcwind_jax.atomic.abridgement import Abridgement
from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.iteration.nlte_scheme import NLTEScheme
from mcwind_jax.iteration.progress import Progress, Scheme
from mcwind_jax.plasma.diagnostics import ion_fractions
from mcwind_jax.plasma.state import PlasmaState, Radiation
from mcwind_jax.rates.atomic_tables import atomic_tables
from mcwind_jax.runtime.ranks import Share
from mcwind_jax.transport.detectors import Estimators
from mcwind_jax.transport.starlight import Importance

logger = logging.getLogger(__name__)

# With fewer cells, the packets take most of the time.
_FEWEST_CELLS = 1000
_LARGE_ION, _LEVELS_KEPT = 20, 5
# An ion's largest share of its element: to be cut at the start, and to stay so.
_RARE, _STILL_RARE = 1e-5, 1e-4


class AbridgedScheme(Scheme):
    """A state always has the shape of the whole atoms, with zeros for what is left out."""

    def __init__(self, atoms: AtomicData, scheme_of: Callable[[AtomicData], NLTEScheme]) -> None:
        self._atoms, self._scheme_of, self._whole = atoms, scheme_of, scheme_of(atoms)
        self._short: tuple[Abridgement, NLTEScheme] | None = None

    @property
    def stops_when_converged(self) -> bool:
        return self._whole.stops_when_converged

    def defaults(self) -> tuple[int, int]:
        return self._whole.defaults()

    def noise_limit(self, progress: Progress) -> float:
        return self._whole.noise_limit(progress)

    def report(self, progress: Progress) -> dict[str, Any]:
        return self._whole.report(progress)

    def begin(self, progress: Progress, share: Share, iterates: bool) -> Progress:
        atoms, ion, gas = self._atoms, self._atoms.levels.ion, self._whole.gas
        self._whole.announce(progress)
        cut = (self._largest_shares(progress.state) < _RARE) & gas.solved_ions
        cut &= np.bincount(ion) > _LARGE_ION
        if len(gas.rows) < _FEWEST_CELLS or not cut.any() or not iterates:
            return self._whole.begin(progress, share)
        names = ", ".join(np.array(atoms.ion_names)[cut]).replace("_", " ")
        logger.info(f"Too rare to change the light: {names}. Their high levels are solved last.")
        kept = ~cut[ion] | (np.arange(len(ion)) - atoms.ground_level[ion] < _LEVELS_KEPT)
        scheme, short = self._working(replace(progress, memory={"kept_levels": kept}))
        return self._padded(scheme.begin(short, share))

    def gas(self, progress: Progress) -> tuple[PlasmaState, AtomicData]:
        scheme, short = self._working(progress)
        return short.state, scheme.gas.atoms

    def estimators(self, progress: Progress) -> Estimators:
        scheme, short = self._working(progress)
        return scheme.estimators(short)

    def importance(self, progress: Progress) -> Importance:
        scheme, short = self._working(progress)
        return scheme.importance(short)

    def advance(
        self,
        progress: Progress,
        tallies: dict[str, np.ndarray],
        packet_luminosity: float,
        share: Share,
    ) -> tuple[Progress, float]:
        scheme, short = self._working(progress)
        new, moved = scheme.advance(short, tallies, packet_luminosity, share)
        if scheme is self._whole:
            return new, moved
        new, cut = self._padded(new), self._atoms.levels.ion[~progress.memory["kept_levels"]]
        if self._largest_shares(new.state)[cut].max() > _STILL_RARE:
            return self.finish(new, share), max(moved, 2 * self.noise_limit(progress))
        return new, moved

    def finish(self, progress: Progress, share: Share) -> Progress:
        scheme, short = self._working(progress)
        if scheme is self._whole:
            return progress
        memory = {name: item for name, item in short.memory.items() if name != "depths"}
        if self._short is not None and "direct" in memory:
            counted = self._short[0].lines[self._whole.gas.network.line_index]
            memory["direct"] = _spread(memory["direct"], counted) - ~counted
        return self._whole.taking_over(
            replace(progress, memory=memory), scheme.bins(short).edges, share
        )

    def _largest_shares(self, state: PlasmaState) -> np.ndarray:
        return ion_fractions(state, self._atoms, self._whole.gas.rows).max(axis=0)

    def _working(self, progress: Progress) -> tuple[NLTEScheme, Progress]:
        """The scheme in use, and the progress in the terms of its atoms."""
        memory = dict(progress.memory)
        if (kept := memory.pop("kept_levels", None)) is None:
            return self._whole, progress
        if self._short is None:
            part = Abridgement.of(self._atoms, kept)
            self._short = part, self._scheme_of(part.atoms)
        (part, scheme), state, radiation = self._short, progress.state, progress.state.radiation
        if radiation is not None:
            edges, column = self._kept_edges(), radiation.line_column
            column = np.flatnonzero(part.lines) if column is None else column[part.lines]
            rates = radiation.photoionisation[:, edges], radiation.stimulation[:, edges]
            radiation = Radiation(radiation.line_intensity, *rates, column)
        levels = state.levels(self._atoms)[:, kept]
        state = replace(state, level_density=levels, excitation=None, radiation=radiation)
        return scheme, replace(progress, state=state, memory=memory)

    def _kept_edges(self) -> np.ndarray:
        assert self._short is not None
        return self._short[0].levels[atomic_tables(self._atoms).continua.level]

    def _padded(self, short: Progress) -> Progress:
        assert self._short is not None and short.state.level_density is not None
        part, state, radiation = self._short[0], short.state, short.state.radiation
        if radiation is not None:
            edges, column = self._kept_edges(), radiation.line_column
            column = np.arange(part.lines.sum()) if column is None else column
            rates = _spread(radiation.photoionisation, edges), _spread(radiation.stimulation, edges)
            radiation = Radiation(radiation.line_intensity, *rates, _spread(column, part.lines))
        levels = _spread(short.state.level_density, part.levels)
        memory = short.memory | {"kept_levels": part.levels}
        if "earlier_levels" in memory:
            memory["earlier_levels"] = _spread(memory["earlier_levels"], part.levels)
        state = replace(state, level_density=levels, radiation=radiation)
        return replace(short, state=state, memory=memory)


def _spread(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    whole = np.zeros((*values.shape[:-1], len(kept)), values.dtype)
    whole[..., kept] = values
    return whole
