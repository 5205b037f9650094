"""Checks a spectrum from rays against the packets of its source pass, which have no bias."""

import numpy as np

from mcwind_jax.snapshot import Snapshot

_BANDS, _FEWEST_PACKETS = 16, 200
_TOLERANCE, _DEVIATIONS = 0.02, 4.5


def disagreement(run: Snapshot) -> str | None:
    """In a few wide bands, since that pass is short."""
    if not run.plan.batches or run.samples < 2:
        return None
    edges = run.recording.spectrum.edges()
    starts = np.unique(np.linspace(0, len(edges) - 1, _BANDS, endpoint=False).astype(int))
    light, variance, packets = np.add.reduceat(run.tallies["source_spectrum"], starts).T
    batches = np.add.reduceat(run.tallies["batches"][: run.samples, 0], starts, axis=1)
    rays = batches.sum(axis=0)
    # From the rays' light, or a band that lacks its rare heavy packets would seem too sure.
    noise = np.sqrt(
        variance * np.maximum(rays / np.maximum(light, 1e-300), 1)
        + run.samples * batches.var(axis=0, ddof=1)
    )
    excess = (np.abs(rays - light) - _TOLERANCE * light) / np.maximum(noise, 1e-300)
    worst = np.argmax(np.where(light**2 >= _FEWEST_PACKETS * variance + 1e-300, excess, 0.0))
    if excess[worst] < _DEVIATIONS or packets[worst] < _FEWEST_PACKETS:
        return None
    low, high = np.append(edges[starts], edges[-1])[worst : worst + 2]
    return (
        f"From {low:.5g} to {high:.5g} Å the rays give {rays[worst] / light[worst]:.3g} times the "
        "light of their own packets, so the source functions are too coarse for this gas. Raise "
        "spectrum.source_resolution, or set spectrum.method=packets."
    )
