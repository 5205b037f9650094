"""Radioactive decay along whole chains."""

import math
from collections.abc import Sequence

import numpy as np

from mcwind_jax.elements import SYMBOLS
from mcwind_jax.model.ejecta.nuclides import Nuclide, decay_of

# The time is cut into 2³² steps with at most one decay in each, which delays each link of a
# chain by under 3e-10 of the time.
_HALVINGS = 32
_NEGLIGIBLE = 1e-40


def element_yields(parents: Sequence[Nuclide], seconds: float) -> np.ndarray:
    """The share of each parent's mass that is in each element after this time, [parent, Z].

    The step's matrix is squared until it spans the time. Unlike Bateman's sums this never
    subtracts, so it holds for equal half-lives and for those that differ by forty decades.
    """
    if seconds == 0:
        return np.eye(len(SYMBOLS))[[parent.protons for parent in parents]]
    from scipy import sparse

    nuclides, half_lives, links = _network(parents)
    count = len(nuclides)
    start, end, share = np.array(links).reshape(-1, 3).T
    branching = sparse.csr_array((share, (start.astype(int), end.astype(int))), (count, count))
    lifetimes_elapsed = math.log(2) * seconds / np.maximum(half_lives, 1e-30) / 2**_HALVINGS
    moved = sparse.diags_array(-np.expm1(-lifetimes_elapsed)) @ branching
    for _ in range(_HALVINGS):
        stayed = sparse.diags_array(np.exp(-lifetimes_elapsed))
        moved = stayed @ moved + moved @ (stayed + moved)
        moved.data[moved.data < _NEGLIGIBLE] = 0
        moved.eliminate_zeros()
        lifetimes_elapsed = 2 * lifetimes_elapsed
    element_of = np.eye(len(SYMBOLS))[[nuclide.protons for nuclide in nuclides]]
    yields = np.exp(-lifetimes_elapsed)[:, None] * element_of + moved @ element_of
    return yields[[nuclides[parent] for parent in parents]]


def _network(
    parents: Sequence[Nuclide],
) -> tuple[dict[Nuclide, int], np.ndarray, list[tuple[int, int, float]]]:
    """The parents and all their descendants: the index and half-life of each, and the links."""
    queue = list(dict.fromkeys(parents))
    index = {nuclide: number for number, nuclide in enumerate(queue)}
    half_lives, links = [], []
    for nuclide in queue:
        half_life, products = decay_of(nuclide)
        half_lives.append(half_life)
        for product, share in products.items():
            if product not in index:
                index[product] = len(queue)
                queue.append(product)
            links.append((index[nuclide], index[product], share))
    return index, np.array(half_lives), links
