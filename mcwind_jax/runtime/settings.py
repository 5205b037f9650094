"""How long a run is, and how it uses the machine."""

from dataclasses import dataclass
from pathlib import Path

from mcwind_jax import limits
from mcwind_jax.parameters import Settings, parameter

# The config's groups of keys. Each is an object, and an argument of Simulation.
SECTIONS = (
    "output",
    "checkpoint",
    "spectrum",
    "image",
    "telescope",
    "fit",
    "transport",
    "star",
    "atomic",
    "grid",
    "plasma",
    "model",
)


@dataclass(frozen=True, kw_only=True)
class Checkpoint(Settings):
    """When a run saves its state, and when it stops."""

    section = "checkpoint"

    every: float = parameter(600.0, "Time between checkpoints.", unit="s", above=0)
    wall_time: float | None = parameter(
        None, "Stop cleanly after this long; a restart does not inherit it.", unit="s", above=0
    )


@dataclass(frozen=True, kw_only=True)
class Output(Settings):
    """What a run writes, and where."""

    section = "output"

    dir: Path | None = parameter(
        None, "The run's folder, or a sweep's; by default a new one under outputs/."
    )
    plots: bool = parameter(True, "Draw the PNG files.")
    export_model: Path | None = parameter(
        None, "Also write the model, as read and before any cut, to this new ECSV file."
    )


@dataclass(frozen=True, kw_only=True)
class Resources(Settings):
    """How one process uses the machine. None of it changes the result."""

    threads: int | None = parameter(
        None, "Per process; by default the cores that it may use.", minimum=1, maximum=1024
    )
    device: str = parameter(
        "auto", "One per process; auto takes a GPU if JAX has one.", choices=("auto", "cpu", "gpu")
    )
    checkpoint: Checkpoint = parameter(Checkpoint(), "When to save and when to stop.")


@dataclass(frozen=True, kw_only=True)
class Reuse(Settings):
    reuse: Path | None = parameter(
        None,
        "The folder of a run whose model, star, atoms, grid and plasma this one takes over, for "
        "another line, observer or line profile.",
    )


@dataclass(frozen=True, kw_only=True)
class Counts(Settings):
    """The passes that a run makes."""

    packets: int = parameter(
        1_000_000,
        "Packets of the last pass, which makes the spectrum, over all ranks. "
        "0 only reads, checks and plots the model.",
        minimum=0,
        maximum=limits.PACKETS,
    )
    seed: int = parameter(0, "Seed of the random numbers.", minimum=0, maximum=2**64 - 1)
    iterations: int | None = parameter(
        None,
        "The most plasma iterations; by default none, or enough for a 1D wind with plasma=nlte.",
        minimum=0,
        maximum=10_000,
    )
    iteration_packets: int | None = parameter(
        None,
        "Packets in each iteration; by default chosen for the model.",
        minimum=1,
        maximum=limits.PACKETS,
    )
