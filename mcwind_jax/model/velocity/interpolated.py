"""Velocities on a lattice, interpolated linearly along each axis in the lattice's own basis."""

import numpy as np

from mcwind_jax.model.geometry import coordinates
from mcwind_jax.model.geometry.axis import Axis
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.storable import storable
from mcwind_jax.transport.backend import Numbers, namespace, pick_runs
from mcwind_jax.transport.flow import Flow
from mcwind_jax.transport.pytree import once, pytree
from mcwind_jax.transport.vector import Vector


@storable("velocity_table")
@pytree
class VelocityTable:
    """Three components at each node. The last slope goes on to `limits`, and is 0 beyond."""

    axes: tuple[Axis, ...]
    limits: tuple[tuple[float, float], ...]
    # [..., 3], in single precision, so that more of it stays in the cache.
    values: np.ndarray

    @staticmethod
    def of(
        nodes: list[np.ndarray], limits: list[np.ndarray], values: np.ndarray
    ) -> "VelocityTable":
        for axis, along in enumerate(nodes):
            if len(along) == 1:
                nodes[axis], values = limits[axis], np.repeat(values, 2, axis=axis)
        # A margin keeps the slope at the very edge.
        ends = tuple(
            (low - 1e-12 * (high - low), high + 1e-12 * (high - low)) for low, high in limits
        )
        return VelocityTable(tuple(map(Axis.of, nodes)), ends, values.astype(np.float32, order="C"))

    def at(self, *point: Numbers) -> list[Numbers]:
        xp = namespace(self, point)
        first, offsets, shares = 0, [0], []
        for axis, ends, value in zip(self.axes, self.limits, point, strict=True):
            value = xp.clip(value, *ends)
            interval = axis.interval(value)
            low, high = axis.ends(interval)
            shares.append((value - low) * (axis.scale if axis.guide is None else 1 / (high - low)))
            first = first * len(axis.nodes) + interval
            offsets = [offset * len(axis.nodes) + step for offset in offsets for step in (0, 1)]
        if xp is not np:
            first, shares = once((first, shares))
        # A node and the next along the last axis lie side by side.
        rows = np.array(offsets[::2], np.int32).reshape(-1, *[1] * xp.ndim(first))
        pairs = pick_runs(self.values.reshape(-1), 3 * (first + rows), 6)
        components = []
        for component in range(3):
            corners = [
                pairs[corner // 2, ..., 3 * (corner % 2) + component].astype(np.float64)
                for corner in range(len(offsets))
            ]
            for share in reversed(shares):
                sides = zip(corners[::2], corners[1::2], strict=True)
                corners = [below + share * (above - below) for below, above in sides]
            components.append(corners[0])
        return components


@storable("cartesian_flow")
@pytree
class CartesianFlow:
    table: VelocityTable

    def velocity(self, position: Vector) -> Vector:
        return Vector(*self.table.at(position.x, position.y, position.z))


@storable("cylindrical_flow")
@pytree
class CylindricalFlow:
    """Inside r_cyl = floor, v_cyl and v_phi fall linearly to 0."""

    table: VelocityTable
    floor: float

    def velocity(self, position: Vector) -> Vector:
        r_cyl = coordinates.axial_radius(position, self.floor)
        return _from_cylindrical(position, r_cyl, *self.table.at(r_cyl, position.z))


@storable("spherical_flow")
@pytree
class SphericalFlow:
    """Inside r = floor, the velocity falls linearly to 0."""

    table: VelocityTable
    floor: float

    def velocity(self, position: Vector) -> Vector:
        r, r_cyl = coordinates.radius(position, self.floor), coordinates.axial_radius(position)
        point = [r, coordinates.polar_ratio(r_cyl, position.z)]
        if len(self.table.axes) == 3:
            point.append(coordinates.azimuth_ratio(position.x, position.y))
        v_r, v_theta, v_phi = self.table.at(*point)
        sine, cosine = r_cyl / r, position.z / r
        v_cyl, v_z = v_r * sine + v_theta * cosine, v_r * cosine - v_theta * sine
        return _from_cylindrical(
            position, r_cyl, v_cyl, v_phi * (coordinates.radius(position) / r), v_z
        )


def _from_cylindrical(
    position: Vector, r_cyl: Numbers, v_cyl: Numbers, v_phi: Numbers, v_z: Numbers
) -> Vector:
    cosine, sine = position.x / r_cyl, position.y / r_cyl
    return Vector(v_cyl * cosine - v_phi * sine, v_cyl * sine + v_phi * cosine, v_z)


def tabulated_flow(mesh: Rectilinear, velocity: np.ndarray, known: np.ndarray) -> Flow:
    """Through the known cells' velocities, which are in the mesh's own basis."""
    nodes, limits = list(mesh.axes()), [edges[[0, -1]] for edges in mesh.edges]
    values = _filled(nodes, velocity.reshape(*mesh.shape, 3), known.reshape(mesh.shape))
    if mesh.coordinates == "cartesian":
        return CartesianFlow(VelocityTable.of(nodes, limits, values))

    floor = float(limits[0][0] * (1 - 1e-12) or nodes[0][0] or 1e-6 * mesh.edges[0][1])
    cylindrical = mesh.coordinates == "cylindrical"
    if nodes[0][0] == 0:
        values[0, ..., : 2 if cylindrical else 3] = 0.0
    if cylindrical:
        if mesh.mirrored:
            nodes[1], values = _mirrored(nodes[1], values, odd=2)
            limits[1] = limits[1][1] * np.array([-1.0, 1.0])
        return CylindricalFlow(VelocityTable.of(nodes, limits, values), floor)

    nodes[1], limits[1] = coordinates.polar_nodes(nodes[1]), np.array([-1.0, 1.0])
    if mesh.mirrored:
        nodes[1], values = _mirrored(-nodes[1][::-1], values[:, ::-1], odd=1)
        values = values[:, ::-1]
    nodes[1], values = _with_poles(nodes[1], values)
    if mesh.dimension == 3:
        nodes[2], values = _wrapped(nodes[2], values)
        limits[2] = np.array([0.0, 4.0])
    return SphericalFlow(VelocityTable.of(nodes, limits, values), floor)


def _mirrored(heights: np.ndarray, values: np.ndarray, odd: int) -> tuple[np.ndarray, np.ndarray]:
    """Both halves of the second axis from that above 0. Component `odd` changes its sign."""
    above = heights > 0
    image = values[:, above][:, ::-1].copy()
    image[..., odd] *= -1
    values[:, ~above, odd] = 0.0
    return np.concatenate([-heights[above][::-1], heights]), np.concatenate([image, values], axis=1)


def _with_poles(ratios: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At a pole the flow is radial and the same for every azimuth, or it would have a jump."""
    poles = values[:, [0, -1]] * [1.0, 0.0, 0.0]
    if values.ndim == 4:
        poles[:] = poles.mean(axis=2, keepdims=True)
    between = np.abs(ratios) < 1 - 1e-9
    rows = [poles[:, :1], values[:, between], poles[:, 1:]]
    return np.concatenate([[-1.0], ratios[between], [1.0]]), np.concatenate(rows, axis=1)


def _wrapped(phi: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Azimuths in order, with one more beyond each end of the circle."""
    ratios = coordinates.azimuth_nodes(phi) % 4
    order = np.argsort(ratios)
    ratios = ratios[order]
    around = np.concatenate([ratios[-1:] - 4, ratios, ratios[:1] + 4])
    return around, values[:, :, np.concatenate([order[-1:], order, order[:1]])]


def _filled(nodes: list[np.ndarray], values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Unknown nodes next to the gas continue its slope; those farther off copy the nearest."""
    values, known = np.where(known[..., None], values, 0.0), known.copy()
    # As many layers as reach the far corner of a neighbouring cell.
    for _ in nodes:
        if known.all():
            return values
        total, votes = np.zeros_like(values), np.zeros(known.shape)
        for axis, along in enumerate(nodes):
            for way in (1, -1):
                x = along[::way]
                k = np.moveaxis(known, axis, 0)[::way]
                v, t, n = (np.moveaxis(a, axis, 0)[::way] for a in (values, total, votes))
                first, *others = np.nonzero(k[:-2] & k[1:-1] & ~k[2:])
                far, near, new = ((first + step, *others) for step in range(3))
                lever = (x[first + 2] - x[first + 1]) / (x[first + 1] - x[first])
                t[new] += v[near] + lever[:, None] * (v[near] - v[far])
                n[new] += 1
        reached = votes > 0
        values[reached] = total[reached] / votes[reached, None]
        known |= reached
    from scipy.ndimage import distance_transform_edt

    return values[
        tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))
    ]
