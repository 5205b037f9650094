"""Runs the real command in a process of its own, and measures it."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

REFERENCE = Path(__file__).parents[2] / "tests/reference"
COMMAND = (sys.executable, "-m", "mcwind_jax")
# With fewer packets in a bin, its error is too uncertain for χ².
LEAST_PACKETS = 25


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float
    folder: Path
    cpu_seconds: float

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads((self.folder / "summary.json").read_text())

    def chi2(self, reference: Path) -> float:
        """Per bin, against a spectrum of TARDIS."""
        from astropy.table import Table

        ours, theirs = Table.read(self.folder / "spectrum.ecsv"), Table.read(reference)
        used = np.minimum(ours["packets"], theirs["packets"]) >= LEAST_PACKETS
        error = np.hypot(ours["luminosity_error"].data, theirs["luminosity_error"].data)
        excess = ours["luminosity"].data - theirs["luminosity"].data
        return float(np.mean((excess[used] / error[used]) ** 2))


@dataclass(frozen=True)
class Bench:
    scratch: Path
    # The atomic data of the TARDIS runs, which belong to others; None if they are absent.
    atoms: Path | None
    device: str
    # The folder of another version of the package, to run in place of this one.
    code: Path | None = None

    def run(
        self,
        *keys: str,
        cores: Sequence[int] | None = None,
        launcher: Sequence[str] = (),
        cached: bool = True,
        succeeds: bool = True,
    ) -> Measured:
        """`cores` are places in the list of usable cores; by default, all of them."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        cache = (self.scratch if cached else folder) / "cache"
        settings = [f"device={self.device}", f"output.dir={folder / 'run'}"]
        with (folder / "log").open("w") as log:
            start = time.perf_counter()
            process = subprocess.Popen(
                [*launcher, *COMMAND, *keys, *settings],
                cwd=self.code,
                stdout=log,
                stderr=log,
                env=os.environ
                | {"JAX_COMPILATION_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache)},
                preexec_fn=lambda: _pin(cores),
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
        if (status == 0) != succeeds:
            raise SystemExit(
                f"{' '.join(keys)} ended unexpectedly:\n{(folder / 'log').read_text()}"
            )
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Measured(seconds, peak_bytes / 1e9, folder / "run", usage.ru_utime + usage.ru_stime)

    def peers(self) -> dict[str, float]:
        """The packets per CPU second that each peer would reach here and now, if known."""
        if shutil.which("cc") is None:
            return {}
        script = Path(__file__).with_name("yardstick.py")
        printed = subprocess.run(
            [sys.executable, script], capture_output=True, check=True, preexec_fn=lambda: _pin([0])
        )
        return json.loads(printed.stdout)


def _pin(cores: Sequence[int] | None) -> None:
    if cores is not None and hasattr(os, "sched_setaffinity"):
        usable = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {usable[core % len(usable)] for core in cores})
