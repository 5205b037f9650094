"""Writes the store that later versions must open and resume, and the list of what it may hold.

python -m tests.store.make_fixture

Once a format version has been released, its files must never be written again.
"""

import dataclasses
import importlib
import json
import pkgutil
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import mcwind_jax
from mcwind_jax.storable import STORABLE
from mcwind_jax.store.layout import FORMAT_VERSION
from tests.runs import run

FIXTURES = Path(__file__).with_name("fixtures")
SETTINGS = [
    "+experiment=tardis_compare",
    "grid=direct",
    "model.shells=4",
    "atomic.max_n=3",
    "spectrum.bins=20",
    "transport.batch_size=32",
    "threads=1",
    "packets=300000",
    "output.plots=false",
]


def stored_fields():
    """For each storable class, whether each of its fields has a default."""
    for module in pkgutil.walk_packages(mcwind_jax.__path__, "mcwind_jax."):
        importlib.import_module(module.name)
    missing = dataclasses.MISSING
    return {
        name: {
            field.name: field.default is not missing or field.default_factory is not missing
            for field in dataclasses.fields(cls)
        }
        for name, cls in sorted(STORABLE.items())
        if cls.__module__.startswith("mcwind_jax.")
    }


if __name__ == "__main__":
    FIXTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        run(*SETTINGS, "checkpoint.wall_time=0.001", "output.dir=run")
        shutil.make_archive(str(FIXTURES / f"format_{FORMAT_VERSION}"), "xztar", "run", "run.zarr")
    lines = [f"{json.dumps(name)}: {json.dumps([*own])}" for name, own in stored_fields().items()]
    (FIXTURES / f"format_{FORMAT_VERSION}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
