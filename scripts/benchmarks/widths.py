"""What lines of finite width cost, as a ratio to Sobolev's lines in the same run."""

from collections.abc import Iterator
from typing import Any

from benchmarks.running import Bench

DOPPLER = ("transport.line_profile=doppler", "model.turbulence=100km/s")
# The experiment's own light, and then only that which can meet C IV.
LIGHT = {"": ("packets=2e6",), ", C IV alone": ("packets=4e5", "star.band=[1530,1565]")}


def widths(bench: Bench) -> Iterator[dict[str, Any]]:
    def microseconds(*keys: str) -> float:
        summary = bench.run(*keys, "threads=1", "output.plots=false", cores=[0]).summary
        seconds = summary["seconds"]["transport_cpu" if bench.device == "cpu" else "transport"]
        return 1e6 * seconds / summary["packets"]

    for wind in ("beta_wind", "clumped_wind"):
        for label, light in LIGHT.items():
            keys = (f"+experiment={wind}", *light)
            sobolev, doppler = microseconds(*keys), microseconds(*keys, *DOPPLER)
            weak, strong = (
                microseconds(*keys, *DOPPLER, f"plasma.ions.C_IV={share}") for share in (1e-3, 1)
            )
            yield {
                "case": wind + label,
                "µs with Sobolev's": sobolev,
                "with Doppler's": doppler,
                "ratio": doppler / sobolev,
                "C IV 1000 times stronger": strong / weak,
            }
