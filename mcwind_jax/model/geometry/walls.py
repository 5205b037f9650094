"""The distance along a ray until a coordinate leaves its bounds. An infinite bound is no wall."""

from functools import reduce

import numpy as np

from mcwind_jax.model.geometry.coordinates import radius
from mcwind_jax.transport.backend import Numbers, namespace
from mcwind_jax.transport.vector import Vector

Bounds = tuple[Numbers, Numbers]

# A crossing that lies this share of the radius behind the ray's start is one that rounding hid.
_ROUNDING = 1e-12


def exit_distance(
    system: str, position: Vector, direction: Vector, bounds: list[Bounds]
) -> Numbers:
    p, n = position, direction
    if system == "cartesian":
        distances = list(map(to_planes, (p.x, p.y, p.z), (n.x, n.y, n.z), bounds))
    elif system == "cylindrical":
        across = _to_rounds(n.x**2 + n.y**2, p.x * n.x + p.y * n.y, p.x**2 + p.y**2, bounds[0])
        distances = [across, to_planes(p.z, n.z, bounds[1])]
    else:
        distances = [to_spheres(p, n, bounds[0])]
        for to_surface, (low, high) in zip((_to_cone, _to_half_plane), bounds[1:], strict=False):
            distances += [to_surface(p, n, low, -1.0), to_surface(p, n, high, 1.0)]
    return reduce(namespace(position).minimum, distances)


def _ratio(top: Numbers, bottom: Numbers, valid: Numbers) -> Numbers:
    xp = namespace(top, bottom)
    return xp.where(valid, top / xp.where(valid, bottom, 1.0), np.inf)


def to_planes(value: Numbers, rate: Numbers, bounds: Bounds) -> Numbers:
    xp = namespace(value, rate)
    ahead = xp.where(rate > 0, bounds[1], bounds[0])
    return xp.maximum(_ratio(ahead - value, rate, rate != 0), 0.0)


def to_spheres(position: Vector, direction: Vector, bounds: Bounds) -> Numbers:
    along = position.dot(direction)
    return _to_rounds(namespace(along).ones_like(along), along, position.dot(position), bounds)


def _to_rounds(a: Numbers, b: Numbers, squared: Numbers, bounds: Bounds) -> Numbers:
    """For spheres or cylinders, where the squared radius at distance s is squared + 2bs + as²."""
    xp = namespace(b, squared)
    low, high = bounds
    inner = b**2 - a * (squared - xp.maximum(low, 0.0) ** 2)
    outer = b**2 - xp.where(a > 0, a, 1.0) * (squared - high**2)
    inwards = (b < 0) & (low > 0) & (inner > 0)
    root = xp.sqrt(xp.maximum(xp.where(inwards, inner, outer), 0.0))
    return xp.maximum(_ratio(xp.where(inwards, -root, root) - b, a, a > 0), 0.0)


def _to_cone(p: Vector, n: Vector, bound: Numbers, side: float) -> Numbers:
    """To where the polar angle rises (side 1) or falls (side −1) through a bound."""
    xp = namespace(p, bound)
    cosine = -xp.clip(bound, -1.0, 1.0)
    sine = 1 - abs(cosine)
    # On the cone, cosine² r_cyl² − sine² z² = as² + 2bs + c vanishes.
    a = cosine**2 * (n.x**2 + n.y**2) - (sine * n.z) ** 2
    b = cosine**2 * (p.x * n.x + p.y * n.y) - sine**2 * p.z * n.z
    c = cosine**2 * (p.x**2 + p.y**2) - (sine * p.z) ** 2
    moment = p.cross(n)
    # (b² − ac)/cosine², in a form that stays exact where the cone opens into the equator.
    reduced = sine**2 * (moment.x**2 + moment.y**2) - (cosine * moment.z) ** 2
    root = side * cosine * xp.sqrt(xp.maximum(reduced, 0.0))
    stable = b * root > 0
    distance = _ratio(
        xp.where(stable, -c, root - b), xp.where(stable, b + root, a), stable | (a != 0)
    )
    slack = _ROUNDING * radius(p)
    height = p.z + xp.where(xp.isfinite(distance), distance, 0.0) * n.z
    on_cone = xp.where(cosine == 0, side * n.z < 0, cosine * height >= -slack * abs(cosine))
    valid = (sine > 0) & (reduced >= 0) & on_cone & (distance >= -slack)
    return xp.where(valid, xp.maximum(distance, 0.0), np.inf)


def _to_half_plane(p: Vector, n: Vector, bound: Numbers, side: float) -> Numbers:
    """To where the azimuth rises (side 1) or falls (side −1) through a bound."""
    xp = namespace(p, bound)
    bound = xp.clip(bound, 0.0, 4.0)
    cosine = abs(bound - 2) - 1
    sine = xp.where(bound <= 2, 1.0, -1.0) * (1 - abs(cosine))
    rate = cosine * n.y - sine * n.x
    leaving = side * rate > 0
    distance = (sine * p.x - cosine * p.y) / xp.where(leaving, rate, 1.0)
    from_axis = cosine * (p.x + distance * n.x) + sine * (p.y + distance * n.y)
    slack = _ROUNDING * radius(p)
    valid = leaving & (from_axis >= -slack) & (distance >= -slack)
    return xp.where(valid, xp.maximum(distance, 0.0), np.inf)
