"""What a GPU would run, traced and run on the CPU: there is no GPU to test on."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.driver import solving
from mcwind_jax.gas.macro_atom import set_up
from mcwind_jax.transport import compiling, kernel, pytree
from mcwind_jax.transport.launch import empty_lanes
from mcwind_jax.transport.tallies import tally_shapes
from tests.transport.passes import run_packets
from tests.transport.test_batch import assert_closed, everything
from tests.transport.toys import chi_squared, noise_limit


def as_on_a_gpu(monkeypatch):
    advance = kernel.advance
    monkeypatch.setattr(pytree, "present_platform", lambda: "gpu")
    monkeypatch.setattr(compiling, "_compiled", {})
    monkeypatch.setattr(kernel, "advance", lambda *arguments: advance(*arguments))


def walking_doppler_lines(monkeypatch):
    """A wind whose macro-atoms walk, among lines of finite width."""
    problems = []

    def keep(run, problem, job):
        problems.append(problem)
        raise StopIteration

    monkeypatch.setattr(set_up, "SOLVED_BYTES", 0)
    monkeypatch.setattr(solving, "run_pass", keep)
    with pytest.raises(StopIteration):
        mc.Simulation(
            model=mc.BetaWind(shells=6, abundances={"H": 1.0}, turbulence="300 km/s"),
            star=mc.Star(temperature=15000),
            atomic=mc.Atoms(max_n=4),
            transport=mc.Transport(line_profile="doppler"),
            spectrum=mc.Spectrum(min=900, max=1400, bins=20),
        ).run()
    assert problems[0].gas.reemitter.walk and problems[0].doppler_lines
    return problems[0]


def primitives(problem):
    """How often each occurs. A loop of known length is a scan."""
    tallies = {name: np.zeros(shape) for name, shape in tally_shapes(problem, 256).items()}
    controls = (np.int64(0), np.int64(1), np.int32(1), np.bool_(True))
    traced = jax.jit(kernel.advance).trace(problem, empty_lanes(problem, 256), tallies, *controls)
    assert "custom_call" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    return re.findall(r"\b(while|cond|optimization_barrier)\b[\[ ]", str(traced.jaxpr))


@pytest.mark.parametrize("make", [lambda _: everything(), walking_doppler_lines])
def test_only_the_loop_over_rounds_returns_to_the_host(monkeypatch, make):
    assert primitives(make(monkeypatch)).count("while") > 1
    as_on_a_gpu(monkeypatch)
    assert primitives(make(monkeypatch)) == ["while"]


def test_its_packets_meet_the_same_fates(monkeypatch):
    expected = run_packets(everything(), 3000)
    as_on_a_gpu(monkeypatch)
    found = run_packets(everything(), 3000)
    assert_closed(found, 3000)
    for name, sums in expected.items():
        np.testing.assert_allclose(found[name], sums, rtol=1e-8, atol=1e-10 * np.abs(sums).max())


@pytest.mark.validation
def test_its_walks_and_wide_lines_give_the_same_spectrum(monkeypatch):
    expected = run_packets(walking_doppler_lines(monkeypatch), 200_000)["spectrum"]
    as_on_a_gpu(monkeypatch)
    problem = replace(walking_doppler_lines(monkeypatch), key=np.uint64(5))
    found = run_packets(problem, 200_000)["spectrum"]
    error = np.sqrt(found[:, 1] + expected[:, 1])
    assert chi_squared(found[:, 0], expected[:, 0], error) < noise_limit(20)
