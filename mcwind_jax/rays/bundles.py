"""Where the rays of one batch lie on the sky.

They are spread evenly and shifted at random, so that each batch is an estimate without bias.
"""

import numpy as np

from mcwind_jax.rays.sites import even_points
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.detectors import Camera
from mcwind_jax.transport.pytree import pytree

_SHARE_ON_DISC = 0.375


@pytree
class Bundle:
    """Rays, in order of their distance from the star. x and y are those of the `Camera`."""

    x: Numbers
    y: Numbers
    area: Numbers
    # Where within each bin its one frequency lies, and where within its first step it looks.
    offset: Numbers
    phase: Numbers
    inclination: Numbers
    azimuth: Numbers


def _bundle(
    x: np.ndarray, y: np.ndarray, area: np.ndarray, even: np.ndarray, towards: np.ndarray
) -> Bundle:
    """`towards` holds the ranges of the inclination's cosine and of the azimuth."""
    offset, phase, height, turn = even
    (top, bottom), (first, last) = towards
    inclination = np.arccos(top + (bottom - top) * height)
    return Bundle(x, y, area, offset, phase, inclination, first + (last - first) * turn)


def rings(
    count: int, star: float, outer: float, towards: np.ndarray, random: np.random.Generator
) -> Bundle:
    """Even over the star's disc, and beyond it closest near the limb."""
    on_disc = round(_SHARE_ON_DISC * count) if outer > star else count
    inside, outside = ((np.arange(n) + random.random(n)) / n for n in (on_disc, count - on_disc))
    span = np.log(outer / star)
    beyond = star * np.exp(span * outside**2)
    area = np.concatenate(
        [np.full(on_disc, star**2 / on_disc), 4 * span * outside * beyond**2 / max(len(beyond), 1)]
    )
    impact = np.concatenate([star * np.sqrt(inside), beyond])
    offset, angle, height, turn, phase = even_points(count, 5, random.random((5, 1)))
    x, y = impact * np.cos(2 * np.pi * angle), impact * np.sin(2 * np.pi * angle)
    return _bundle(x, y, np.pi * area, np.array([offset, phase, height, turn]), towards)


def pixel_rays(
    camera: Camera,
    beyond: tuple[float, float],
    towards: np.ndarray,
    random: np.random.Generator,
) -> Bundle:
    """One in each pixel, where its distance from the star lies between the two of `beyond`."""
    pixels, half_width = camera.pixels, camera.half_width
    size = 2 * half_width / pixels
    x, y = (
        np.indices((pixels, pixels)).reshape(2, -1) + random.random((2, pixels**2))
    ) * size - half_width
    impact = np.hypot(x, y)
    kept = np.flatnonzero((impact > beyond[0]) & (impact < beyond[1]))
    kept = kept[np.argsort(impact[kept])]
    return _bundle(
        x[kept], y[kept], np.full(len(kept), size**2), random.random((4, len(kept))), towards
    )
