"""Times scatter.c, which stands in for the peers, and prints the rates that they would reach here.

peers.json holds each peer's rate as a share of that program's, from alternating runs on one core of
an AMD EPYC. TARDIS's is its transport alone; Sirocco's, its ionisation cycles with their updates.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT, H_PLANCK, K_BOLTZMANN

HERE = Path(__file__).resolve().parent
CASE = HERE.parents[1] / "tests/reference/tardis/paper_scatter"
PACKETS = 1e7


def table(name: str) -> np.ndarray:
    return np.genfromtxt(CASE / name, delimiter=",", names=True)


def peer_rates() -> dict[str, float]:
    star = json.loads((CASE / "case.json").read_text())
    shells, lines = table("model.csv"), np.sort(table("tau_sobolev.csv"), order="wavelength")
    depths = np.array([lines[f"tau_{shell}"] for shell in range(len(shells))])
    thermal = H_PLANCK * C_LIGHT / (K_BOLTZMANN * star["star_temperature"] * ANGSTROM)
    edges = np.array([shells["v_inner"][0], shells["v_outer"][-1]]) / C_LIGHT
    sizes = [PACKETS, len(lines), len(shells), *edges, thermal / 20000, thermal / 500]
    given = np.concatenate([sizes, thermal / lines["wavelength"], depths.ravel()])
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "scatter"
        build = ["cc", "-O2", "-fno-math-errno", HERE / "scatter.c", "-o", program, "-lm"]
        subprocess.run(build, check=True)
        done = subprocess.run([program], input=given.tobytes(), capture_output=True, check=True)
    seconds, *sums = np.frombuffer(done.stdout)
    light = np.sum(sums[: len(sums) // 3]) / PACKETS * star["star_luminosity"]
    if abs(light / table("spectrum.csv")["luminosity"].sum() - 1) > 0.005:
        raise SystemExit("scatter.c does not give the light of TARDIS, so it is no yardstick.")
    shares = json.loads((HERE / "peers.json").read_text()) | {"yardstick": 1.0}
    return {name: share * PACKETS / seconds for name, share in shares.items()}


if __name__ == "__main__":
    print(json.dumps(peer_rates()))
