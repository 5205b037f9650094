"""Gas in LTE between a black star and a mirror: what falls back on the star is Planck's light.

Two elements have thick Doppler lines that overlap each other's, at unequal strengths.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

from mcwind_jax.atomic.assembly import assemble
from mcwind_jax.atomic.ion import ground_only
from mcwind_jax.constants import C_LIGHT
from mcwind_jax.gas.build import build_gas
from mcwind_jax.gas.macro_atom import set_up
from mcwind_jax.grid.settings import Direct
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.modes import LTE
from mcwind_jax.transport import compiling, emission, interactions, kernel
from mcwind_jax.transport.detectors import Bins, Detectors
from mcwind_jax.transport.directions import isotropic, tilted
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.kernel import advance
from mcwind_jax.transport.packets import Status
from mcwind_jax.transport.problem import make_problem
from mcwind_jax.transport.pytree import select
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.starlight import make_source
from mcwind_jax.transport.tallies import retire
from tests.plasma.helpers import EVERYTHING, LINES_ONLY, planck, start, toy_ion
from tests.transport.passes import run_packets
from tests.transport.toys import chi_squared, noise_limit

RADIUS, TEMPERATURE, WIDTH = 1e9, 2e4, 4e6
BIN = 2 * WIDTH / C_LIGHT
OFFSET = 1 + 1.2 * WIDTH / C_LIGHT
AT_REST, EXPANDING = 1e2, 4e7


def blended_atoms(limit):
    """Helium's first line lies in the core of hydrogen's second, and its third in the third's."""
    return assemble(
        [
            toy_ion(
                1, 0, limit, [0, 2.0, 3.2], [2, 8, 18],
                [(0, 1, 0.1), (0, 2, 0.5), (1, 2, 0.3)], [6e-18, 1e-17, 2e-17],
            ),
            ground_only(1, 1, np.inf, 1),
            toy_ion(
                2, 0, limit + 0.5, [0, 3.2 * OFFSET, 3.2 * OFFSET + 1.2], [1, 3, 5],
                [(0, 1, 0.02), (0, 2, 0.004), (1, 2, 0.5)], [7e-18, 5e-18, 1.2e-17],
            ),
            ground_only(2, 1, np.inf, 1),
        ],
        "blended atoms",
    )  # fmt: skip


def mirror_and_record_the_star(problem, packets, tallies):
    """The mirror is matt: a smooth one would keep some light off the star for ever."""
    photon, draw = packets.photon, Draws(Draws(packets.stream).split())
    inward = photon.position * (-1 / photon.position.norm())
    back = tilted(inward, jnp.sqrt(draw()), isotropic(draw))
    out = photon.has(Status.ESCAPED)
    status = photon.status_where(
        (out, Status.FLYING), (photon.has(Status.HIT_STAR), Status.ESCAPED)
    )
    photon = replace(photon, status=status, direction=select(out, back, photon.direction))
    return retire(problem, replace(packets, photon=photon), tallies)


@pytest.fixture(autouse=True)
def cavity(monkeypatch):
    # Neither we nor JAX may reuse a kernel that was traced without the test's changes.
    monkeypatch.setattr(compiling, "_compiled", {})
    monkeypatch.setattr(kernel, "advance", lambda *arguments: advance(*arguments))
    monkeypatch.setattr(kernel, "retire", mirror_and_record_the_star)


def returned_over_sent(speed, density, packets, continua=False):
    """Per bin near a line: the ratio and its error."""
    atoms = blended_atoms(4.5 if continua else 40.0)
    model = Model(
        Shells(RADIUS * np.array([1.0, 1.3, 1.6, 2.0])),
        Homologous(2 * RADIUS / speed),
        density * np.array([1.0, 0.02, 3.0]),
        temperature=TEMPERATURE,
        dilution=1.0,
        mass_fractions={"H": 0.3, "He": 0.7},
        v_turb=WIDTH,
    )
    transport = replace(
        EVERYTHING if continua else LINES_ONLY, line_profile="doppler", collisions=True
    )
    gas = build_gas(start(LTE(), model, atoms), model, atoms, transport)

    lines = atoms.lines.frequency
    low, high = (1e12, 1e16) if continua else (0.99 * lines.min(), 1.01 * lines.max())
    edges = low * np.exp(BIN * np.arange(np.log(high / low) // BIN))
    distance = np.abs(np.log(edges[:, None] / lines)).min(axis=1) * C_LIGHT
    # Without continua, light that is farther from the lines meets nothing, and need not be sent.
    lit = continua | (distance < speed + 9 * WIDTH)
    source = make_source(edges, planck(edges, TEMPERATURE) * lit, RADIUS)
    bins = Bins(C_LIGHT / edges[-1], C_LIGHT / edges[0], len(edges) - 1, True)
    geometry = Direct().build(model).geometry(model, RADIUS)
    problem = make_problem(geometry, gas, source, Detectors(bins), transport, 1, 0)
    total, squares, _ = run_packets(problem, packets)["spectrum"][::-1].T
    near = distance[:-1] < speed + 4 * WIDTH
    sent = packets * source.share[near]
    return total[near] / sent, np.sqrt(squares[near]) / sent


def misfit(*arguments, **options):
    """χ²/n over its limit: below 1 if the field is Planck's."""
    ratio, error = returned_over_sent(*arguments, **options)
    print(f"{ratio.mean():.3f}, in bins of ±{np.median(error):.3f}")
    return chi_squared(ratio, 1.0, error) / noise_limit(len(ratio))


def test_the_field_stays_plancks_in_a_flow():
    assert misfit(EXPANDING, 3e-14, 60_000) < 1


@pytest.mark.validation
def test_the_field_stays_plancks_in_gas_at_rest():
    assert misfit(AT_REST, 3e-14, 200_000) < 1


@pytest.mark.validation
def test_the_field_stays_plancks_with_continua():
    assert misfit(EXPANDING, 5e-10, 4_000_000, continua=True) < 1


@pytest.mark.validation
@pytest.mark.parametrize("fault", ["trapping counted twice", "no competition", "no surplus"])
def test_each_rule_of_the_skipped_cores_is_needed(monkeypatch, fault):
    if fault == "trapping counted twice":
        channels = set_up._line_channels
        monkeypatch.setattr(set_up, "_line_channels", lambda *given: channels(*given[:-1], None))
    elif fault == "no competition":
        monkeypatch.setattr(emission, "absorb_in_cores", lambda problem, packets, *_: packets)
    else:
        monkeypatch.setattr(interactions, "scatters_directly", lambda *given: given[2] < 0)
    assert misfit(EXPANDING, 3e-14, 60_000) > 10
