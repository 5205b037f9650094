"""A set of atoms without some of its levels, and where its parts stand in the whole set."""

from dataclasses import dataclass, replace

import numpy as np

from mcwind_jax.atomic.data import AtomicData, CrossSections, Levels, Lines


@dataclass(frozen=True)
class Abridgement:
    atoms: AtomicData
    # Masks over the whole set.
    levels: np.ndarray
    lines: np.ndarray

    @staticmethod
    def of(whole: AtomicData, kept: np.ndarray) -> "Abridgement":
        """`kept` holds every ground level."""
        index = (np.cumsum(kept) - 1).astype(whole.lines.lower.dtype)
        lines, pairs, tables = whole.lines, whole.collisions, whole.cross_sections
        radiative, colliding = (kept[ends.lower] & kept[ends.upper] for ends in (lines, pairs))
        ionising, lengths = kept[tables.level], np.diff(tables.start)
        rows = np.repeat(ionising, lengths)
        atoms = replace(
            whole,
            levels=Levels(*(values[kept] for values in vars(whole.levels).values())),
            lines=Lines(
                index[lines.lower[radiative]],
                index[lines.upper[radiative]],
                lines.frequency[radiative],
                lines.f_lu[radiative],
                None if lines.two_photon is None else lines.two_photon[radiative],
            ),
            cross_sections=CrossSections(
                index[tables.level[ionising]],
                np.append(0, np.cumsum(lengths[ionising])),
                tables.frequency[rows],
                tables.cross_section[rows],
            ),
            collisions=replace(
                pairs,
                lower=index[pairs.lower[colliding]],
                upper=index[pairs.upper[colliding]],
                strength=pairs.strength[colliding],
            ),
        )
        return Abridgement(atoms, kept, radiative)
