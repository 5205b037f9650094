"""Measure speed, waiting times, parallel efficiency and scaling. Run it on an idle machine.

    python scripts/benchmark.py                       # speed of every case
    python scripts/benchmark.py --parts released      # time to an accuracy, beside the release
    python scripts/benchmark.py --cases paper_scatter
    python scripts/benchmark.py --device gpu
    python scripts/benchmark.py --parts speed latency parallel scaling --charts docs/images

Ratios to the peers need a C compiler. Without the atomic data of the TARDIS runs, the type Ia is
left out, and the other supernovae take the built-in atoms.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import charts, waiting
from benchmarks.released import MEASURES, released
from benchmarks.running import Bench
from benchmarks.speed import CASES, speed
from benchmarks.widths import widths


def shown(value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if value >= 1000 else f"{value:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--parts",
        nargs="+",
        default=["speed"],
        choices=[
            "released",
            "speed",
            "widths",
            "latency",
            "large",
            "parallel",
            "scaling",
            "estimate",
        ],
    )
    parser.add_argument(
        "--cases",
        nargs="+",
        default=[],
        choices=sorted({*MEASURES, *(case.name for case in CASES)}),
    )
    parser.add_argument("--device", default="cpu", choices=["cpu", "gpu"])
    parser.add_argument(
        "--reference",
        type=Path,
        default=Path(__file__).parents[2] / "shared/reference",
        help="the folder that holds tardis/atomic",
    )
    parser.add_argument("--charts", type=Path, help="a folder for speed.png and scaling.png")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        atoms = options.reference.resolve() / "tardis/atomic"
        bench = Bench(Path(scratch), atoms if atoms.exists() else None, options.device)
        for part in options.parts:
            print(f"\n{part}")
            rows = []
            measure = {
                "released": partial(released, names=options.cases),
                "speed": partial(speed, names=options.cases),
                "widths": widths,
            }.get(part)
            for row in (measure or getattr(waiting, part))(bench):
                rows.append(row)
                values = (f"{key} {shown(value)}" for key, value in row.items() if key != "case")
                print(f"  {row['case']:32}{', '.join(values)}", flush=True)
            if options.charts and (plot := getattr(charts, f"plot_{part}", None)):
                plot(rows, options.charts / f"{part}.png")


if __name__ == "__main__":
    main()
