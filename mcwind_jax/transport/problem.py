"""Everything that one pass of packets needs, gathered as the arguments of the kernel."""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.detectors import Bins, Detectors, Sources
from mcwind_jax.transport.doppler_lines import DopplerLines, list_doppler_lines
from mcwind_jax.transport.flow import Flow, Homologous
from mcwind_jax.transport.flow_survey import FlowSurvey, is_homologous
from mcwind_jax.transport.gas import Gas
from mcwind_jax.transport.geometry import CellFinder, Geometry
from mcwind_jax.transport.layers import thin_edges
from mcwind_jax.transport.packets import Photon
from mcwind_jax.transport.pytree import once, pytree, static
from mcwind_jax.transport.random import Draws, EvenDraws, Uniforms, run_key
from mcwind_jax.transport.resonances import Resonances, list_resonances
from mcwind_jax.transport.segment import CurvedSegment, HomologousSegment, Segment
from mcwind_jax.transport.settings import Transport
from mcwind_jax.transport.starlight import Source
from mcwind_jax.transport.zones import Zones, make_zones

_CACHED_CELLS = 100_000


@pytree
class Problem:
    finder: CellFinder
    flow: Flow
    gas: Gas
    zones: Zones
    resonances: Resonances | None
    doppler_lines: DopplerLines | None
    source: Source
    detectors: Detectors
    key: np.uint64
    # So many packets in a row are launched evenly. None where errors come from Σw².
    stratum: float | None
    max_interactions: np.int32
    cells: int = static()
    homologous: bool = static()
    relativistic: bool = static()
    polarised: bool = static()

    @property
    def observers(self) -> int:
        return 0 if self.detectors.observers is None else len(self.detectors.observers)

    @property
    def has_sobolev_lines(self) -> bool:
        return self.gas.lines is not None and self.doppler_lines is None

    @property
    def has_large_grid(self) -> bool:
        return any(np.size(table) > _CACHED_CELLS for table in jax.tree.leaves(self.finder))

    @property
    def sources(self) -> Sources:
        """Only the source pass of the rays has them."""
        assert self.detectors.sources is not None
        return self.detectors.sources

    @property
    def stops_at_walls(self) -> bool:
        """Whether every step lies within one cell."""
        estimators = self.detectors.estimators
        return estimators is not None and (estimators.every_cell or self.zones.cell is not None)

    @property
    def samples_home(self) -> bool:
        return self.detectors.estimators is not None and self.gas.continuum is not None

    @property
    def scatters_in_flight(self) -> bool:
        """Whether Thomson scattering is cheap enough to be part of every flight step."""
        plain = self.homologous and not self.polarised and not self.observers
        return plain and self.gas.thomson is not None and self.gas.electron_speed is None

    @property
    def walks_in_shells(self) -> bool:
        """Whether shell_walk.py applies: to a pass that measures T_rad and W, and no direction."""
        estimators, plain = self.detectors.estimators, self.gas.continuum is None
        if estimators is None or self.zones.cell is None or self.detectors.angle_bins:
            return False
        plain &= not (self.relativistic or estimators.lines or len(estimators.field_edges))
        return plain and self.scatters_in_flight and self.has_sobolev_lines

    def launch_draws(self, number: Array, draw: Draws, dimension: int) -> Uniforms:
        """The dimensions are the frequency, the cosine, and two for the place."""
        if self.stratum is None:
            return draw
        return EvenDraws(jnp.asarray(self.key), number, jnp.asarray(self.stratum), dimension)

    def trace(self, photon: Photon, length: Array) -> Segment:
        if self.homologous:
            assert isinstance(self.flow, Homologous)
            return HomologousSegment.trace(self.flow.time, photon, length, self.relativistic)
        return CurvedSegment.trace(self.flow, photon, once(length), self.relativistic)

    def gap(self, photon: Photon, doppler: Array | float) -> Array | None:
        """How far a Doppler factor is from every line and continuum node, if there are any."""
        lists = (self.resonances, self.doppler_lines)
        gaps = [entries.gap(photon, doppler) for entries in lists if entries is not None]
        return reduce(jnp.minimum, gaps) if gaps else None


def make_problem(
    geometry: Geometry,
    gas: Gas,
    source: Source,
    detectors: Detectors,
    transport: Transport,
    seed: int,
    iteration: int,
    stratum: int | None = None,
) -> Problem:
    zones, line_bounds = make_zones(geometry, gas, source, detectors)
    homologous = is_homologous(geometry.flow)
    problem = Problem(
        finder=geometry.finder,
        flow=geometry.flow,
        gas=gas,
        zones=zones,
        resonances=list_resonances(gas, line_bounds, 2 * float(zones.gradient.max()), homologous),
        doppler_lines=list_doppler_lines(geometry, gas, zones, line_bounds),
        source=source,
        detectors=detectors,
        key=run_key(seed, iteration),
        stratum=None if stratum is None else float(stratum),
        max_interactions=np.int32(transport.max_interactions),
        cells=len(geometry.nearest),
        homologous=homologous,
        relativistic=transport.relativity == "full",
        polarised=transport.polarisation,
    )
    # A float and a numpy float would otherwise compile two kernels.
    return jax.tree.map(np.asarray, problem)


def focus_range(geometry: Geometry, bins: Bins, blur: float = 0.0) -> tuple[float, float]:
    """The comoving frequencies of the light that can land in the bins after one Doppler shift.

    `blur` is a speed that adds to the flow's.
    """
    beta = (FlowSurvey.of(geometry, thin_edges(geometry, 0)).fastest + blur) / C_LIGHT
    widening = np.sqrt((1 + beta) / (1 - min(beta, 0.999)))
    return C_LIGHT / bins.longest / widening, C_LIGHT / bins.shortest * widening
