"""The levels of eq. 14 that are solved for, and the transitions between them."""

from collections.abc import Collection

import jax
import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.elements import SYMBOLS
from mcwind_jax.plasma.nlte.ion_systems import IonSystems
from mcwind_jax.rates.atomic_tables import atomic_tables
from mcwind_jax.rates.bound_bound import LineRates
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.rates.collisions import CollisionRates
from mcwind_jax.transport.backend import Numbers, namespace
from mcwind_jax.transport.pytree import pytree


def solvable_elements(atoms: AtomicData) -> list[str]:
    """Those with two or more ions in a row, all but the last with a ground cross-section."""
    number, charge, included = atoms.ions.atomic_number, atoms.ions.charge, atoms.ions.included
    can_ionise = np.isin(atoms.ground_level, atomic_tables(atoms).continua.level)
    ladders = {z: can_ionise[(number == z) & included] for z in np.unique(number)}
    gapped = {z for z in ladders if (np.diff(charge[(number == z) & included]) != 1).any()}
    return [
        SYMBOLS[z]
        for z, ladder in ladders.items()
        if len(ladder) > 1 and ladder[:-1].all() and z not in gapped
    ]


@pytree
class Network:
    """Levels are numbered within the solved elements. Edges are all those of `continua`."""

    lines: LineRates
    collisions: CollisionRates
    continua: Continua
    # Where the solved levels, lines and collisions stand in the atomic data and its tables.
    levels: Numbers
    line_index: Numbers
    collision_index: Numbers
    # The lower and upper level of each, [2, transitions].
    line_ends: Numbers
    collision_ends: Numbers
    edge_ends: Numbers
    # 0 for an edge of another element, whose ends mean nothing.
    edge_solved: Numbers
    systems: IonSystems
    weight: Numbers
    charge: Numbers
    # [levels, elements] 1 where the level is the element's.
    membership: Numbers

    @staticmethod
    def of(atoms: AtomicData, elements: Collection[str]) -> "Network":
        tables, ion = atomic_tables(atoms), atoms.levels.ion
        chosen = np.isin(atoms.ions.atomic_number, [SYMBOLS.index(name) for name in elements])
        chosen = (chosen & atoms.ions.included)[ion]
        levels = np.flatnonzero(chosen)
        local = np.maximum(np.cumsum(chosen) - 1, 0).astype(np.int32)
        line_index = np.flatnonzero(chosen[tables.lines.lower])
        collision_index = np.flatnonzero(chosen[tables.collisions.lower])
        lines = jax.tree.map(lambda values: values[line_index], tables.lines)
        pairs = np.stack([tables.collisions.lower, tables.collisions.upper])[:, collision_index]
        edge_solved = chosen[tables.continua.level]
        line_ends, collision_ends = local[np.stack([lines.lower, lines.upper])], local[pairs]
        edge_ends = local[np.stack([tables.continua.level, tables.continua.parent])] * edge_solved

        element = np.unique(atoms.ions.atomic_number[ion[levels]], return_inverse=True)[1]
        ends = np.concatenate([line_ends, collision_ends, edge_ends], axis=1)
        return Network(
            lines=lines,
            collisions=tables.collisions,
            continua=tables.continua,
            levels=levels,
            line_index=line_index,
            collision_index=collision_index,
            line_ends=line_ends,
            collision_ends=collision_ends,
            edge_ends=edge_ends,
            edge_solved=edge_solved.astype(float),
            systems=IonSystems.of(ion[levels], element, ends),
            weight=atoms.levels.weight[levels].astype(float),
            charge=atoms.ions.charge[ion[levels]].astype(float),
            membership=np.eye(element.max() + 1)[element],
        )

    def line_opacity(self, populations: Numbers, filling: Numbers) -> Numbers:
        """τ |n·∇v·n|, [cells, lines]. An inverted line has none, here as in the transport."""
        per_state = populations / self.weight
        lower, upper = self.line_ends
        net = self.lines.strength * (per_state[:, lower] - per_state[:, upper])
        return namespace(net).maximum(net, 0.0) * filling[:, None]
