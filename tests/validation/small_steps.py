"""An independent Monte Carlo solution for a Gaussian doublet: small steps, and nothing skipped.

Units and opacity are those of doublet_winds.py, to first order in v/c.
"""

import numpy as np

from tests.validation.doublet_winds import BAND, EDGES, OUTER


def isotropic(random, count):
    vectors = random.normal(size=(3, count))
    return vectors / np.linalg.norm(vectors, axis=0)


def escaping_light(velocity, strength, width, split, packets, step=0.01):
    """The shifts and directions [3, n] of the packets that escape."""
    random, escaped = np.random.default_rng(7), []
    position = isotropic(random, packets)
    direction = position + isotropic(random, packets)  # Lambert's law
    direction /= np.linalg.norm(direction, axis=0)
    shift, depth = random.uniform(*BAND, packets), random.exponential(size=packets)
    while len(shift):
        length = step * (position**2).sum(axis=0) ** 0.75
        middle = position + direction * length / 2
        comoving = shift + (velocity(middle) * direction).sum(axis=0)
        blue, red = (np.exp(-(((comoving - at) / width) ** 2)) for at in (0, split))
        radius = np.linalg.norm(middle, axis=0)
        opacity = strength(middle) * (blue + red / 2) / (width * np.sqrt(np.pi))
        opacity *= (radius > 1) & (radius < OUTER)
        hits = opacity * length > depth
        position = position + direction * np.where(hits, depth / (opacity + 1e-300), length)
        depth -= opacity * length

        count = hits.sum()
        is_red = random.random(count) * (blue + red / 2)[hits] > blue[hits]
        direction[:, hits], depth[hits] = isotropic(random, count), random.exponential(size=count)
        along = (velocity(position[:, hits]) * direction[:, hits]).sum(axis=0)
        shift[hits] = split * is_red + random.normal(0, width / np.sqrt(2), count) - along

        radius = np.linalg.norm(position, axis=0)
        escaped.append(np.vstack([shift, direction])[:, radius > OUTER])
        stays = (radius <= OUTER) & (radius >= 1)
        position, direction = position[:, stays], direction[:, stays]
        shift, depth = shift[stays], depth[stays]
    light = np.hstack(escaped)
    return light[0], light[1:]


def flux(shifts, packets, sky=1.0):
    """Over the star's own, and its error, for light that left into this share of the sky."""
    counts = np.histogram(shifts, EDGES)[0]
    bare = packets * sky * np.diff(EDGES) / np.ptp(BAND)
    return counts / bare, np.sqrt(counts) / bare
