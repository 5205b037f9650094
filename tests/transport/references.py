"""Slow solutions in plain numpy that share no code with the kernel. First order in v/c."""

import numpy as np
from scipy.stats import qmc

from mcwind_jax.constants import C_LIGHT
from tests.transport.toys import LINE, RADIUS, bin_frequencies


def dot(a, b):
    return (a * b).sum(axis=-1)


def norm(a):
    return np.sqrt(dot(a, a))


class Spherical:
    def __init__(self, speed, slope):
        self.speed, self.slope = speed, slope

    def along(self, x, n):
        return self.speed(norm(x)) * dot(x, n) / norm(x)

    def gradient(self, x, n):
        r = norm(x)
        mu = dot(x, n) / r
        return mu**2 * self.slope(r) + (1 - mu**2) * self.speed(r) / r


class Linear:
    def __init__(self, rates):
        self.rates = rates

    def along(self, x, n):
        return dot(self.rates * x, n)

    def gradient(self, x, n):
        return dot(self.rates * n, n) + 0 * x[..., 0]


def escape(tau):
    return -np.expm1(-tau) / tau


def frame(axis):
    first = np.cross(axis, [0.3, 0.5, 0.8])
    first /= norm(first)[..., None]
    return first, np.cross(axis, first)


def _source_function(flow, x, opacity):
    """S/I_star = β_c/β for pure scattering (Castor 1970)."""
    axis = x / norm(x)[:, None]
    first, second = frame(axis)

    def mean_escape(lowest, order):
        total = 0.0
        for node, weight in zip(*np.polynomial.legendre.leggauss(order), strict=True):
            mu = (lowest + (1 - lowest) * (node + 1) / 2)[:, None]
            for phi in np.arange(6) * np.pi / 3:
                n = mu * axis + np.sqrt(1 - mu**2) * (np.cos(phi) * first + np.sin(phi) * second)
                total = total + weight / 12 * escape(opacity / np.abs(flow.gradient(x, n)))
        return total * (1 - lowest) / 2

    limb = np.sqrt(1 - np.minimum(RADIUS**2 / dot(x, x), 1))
    return mean_escape(limb, 4) / mean_escape(-np.ones(len(x)), 10)


def sobolev_profile(flow, opacity_at, outer, bins, towards, points=2**13):
    """The normalised profile of one scattering line in a flow that expands in every direction."""
    towards = np.asarray(towards, float)
    first, second = frame(towards)
    edges, profile = bin_frequencies(bins), []
    for index in range(bins.count):
        across, outward, turn = qmc.Sobol(3, seed=index).random(points).T
        # Half of the rays meet the star, and the others are even in log p.
        on_disc, outward = outward < 0.5, 2 * outward % 1
        p = np.where(on_disc, RADIUS * np.sqrt(outward), RADIUS * (outer / RADIUS) ** outward)
        area = 2 * np.where(on_disc, 1.0, 2 * np.log(outer / RADIUS) * (p / RADIUS) ** 2)
        phi = 2 * np.pi * turn[:, None]
        foot = p[:, None] * (np.cos(phi) * first + np.sin(phi) * second)
        frequency = edges[index] + across * (edges[index + 1] - edges[index])
        wanted = C_LIGHT * (1 - LINE / frequency)
        high = np.sqrt(outer**2 - p**2)
        low = np.where(on_disc, np.sqrt(np.abs(RADIUS**2 - p**2)), -high)

        def excess(z, foot=foot, wanted=wanted):
            return flow.along(foot + z[:, None] * towards, towards) - wanted

        meets = (excess(low) < 0) & (excess(high) > 0)
        for _ in range(25):
            middle = (low + high) / 2
            behind = excess(middle) < 0
            low, high = np.where(behind, middle, low), np.where(behind, high, middle)
        x = (foot + low[:, None] * towards)[meets]
        opacity = opacity_at(norm(x))
        through = np.exp(-opacity / flow.gradient(x, towards))
        intensity = on_disc.astype(float)
        intensity[meets] *= through
        intensity[meets] += _source_function(flow, x, opacity) * (1 - through)
        profile.append(np.mean(area * intensity))
    return np.array(profile)


def small_step_spectrum(flow, lines, opacity, outer, source, bins, packets, step, once=False):
    """[bins, (Σw, Σw²)] from packets that take short, equal steps through uniform gas.

    With `once`, a packet never meets again the line that it last passed: wrong on purpose.
    """
    random = np.random.default_rng(5)

    def isotropic(count):
        n = random.normal(size=(count, 3))
        return n / norm(n)[:, None]

    x = RADIUS * isotropic(packets)
    n = x / RADIUS + isotropic(packets)
    n /= norm(n)[:, None]
    frequency = random.uniform(source.frequency[0], source.frequency[-1], packets)
    energy, last = np.ones(packets), np.full(packets, -1)
    comoving = frequency * (1 - flow.along(x, n) / C_LIGHT)
    sums, edges = np.zeros((bins.count, 2)), -bin_frequencies(bins)
    while len(x):
        ahead = x + step * n
        shifted = frequency * (1 - flow.along(ahead, n) / C_LIGHT)
        for index, line in enumerate(lines):
            crosses = (comoving - line) * (shifted - line) < 0
            hit = np.flatnonzero(crosses & ~(once & (last == index)))
            share = (line - comoving[hit]) / (shifted[hit] - comoving[hit])
            place = x[hit] + step * share[:, None] * n[hit]
            last[hit] = index
            tau = opacity[index] / np.abs(flow.gradient(place, n[hit]))
            taken = (random.exponential(size=len(hit)) < tau) & (norm(place) < outer)
            taken &= norm(place) > RADIUS
            hit, place = hit[taken], place[taken]
            pending = np.arange(len(hit))
            while len(pending):
                trial = isotropic(len(pending))
                gradient = np.abs(flow.gradient(place[pending], trial))
                radial = place[pending] / norm(place[pending])[:, None]
                steepest = np.maximum(
                    *(np.abs(flow.gradient(place[pending], a)) for a in (radial, frame(radial)[0]))
                )
                chance = escape(opacity[index] / gradient) / escape(opacity[index] / steepest)
                kept = random.random(len(pending)) < chance
                n[hit[pending[kept]]] = trial[kept]
                pending = pending[~kept]
            new = line / (1 - flow.along(place, n[hit]) / C_LIGHT)
            energy[hit] *= new / frequency[hit]
            frequency[hit], ahead[hit], shifted[hit] = new, place, line
        x, comoving = ahead, shifted
        out = norm(x) > outer
        for power in (1, 2):
            sums[:, power - 1] += np.histogram(
                -frequency[out], edges, weights=energy[out] ** power
            )[0]
        stay = ~out & (norm(x) > RADIUS)
        x, n, frequency, energy, comoving, last = (
            a[stay] for a in (x, n, frequency, energy, comoving, last)
        )
    return sums
