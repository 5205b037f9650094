"""What a reader of model files provides, and the keys that it may use."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mcwind_jax import limits
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class ReadOptions(ModelSource):
    """What a file may leave unsaid."""

    time: float | None = parameter(
        None,
        "Time since explosion of a homologous model; by default the file's.",
        unit="s",
        above=0,
    )
    columns: dict[str, str | int] = parameter(
        {}, "The file's name, or column number from 1, for each native column, as {r:radius,v:2}."
    )
    units: dict[str, str] = parameter(
        {},
        "Unit of each native column that is not in cgs, as {r:Rsun,v:km/s}; 'dex(g/cm3)' is a log.",
    )
    tile: bool = parameter(
        False,
        "Repeat a wedge of a spherical grid over the sphere: copies in φ, mirror images in θ.",
    )
    max_cells: int = parameter(
        2**22,
        "A refined mesh is laid on a grid of at most this many cells; finer levels are averaged.",
        minimum=8,
        maximum=limits.MODEL_CELLS,
    )
    par_file: Path | None = parameter(
        None, "The .par file that says how an AMRVAC .dat is stretched; by default one beside it."
    )
    unit_length: float | None = parameter(
        None, "Code unit of length of a hydrodynamic snapshot.", unit="cm", above=0
    )
    unit_density: float | None = parameter(
        None, "Code unit of density of a hydrodynamic snapshot.", unit="g/cm3", above=0
    )
    unit_velocity: float | None = parameter(
        None, "Code unit of velocity of a hydrodynamic snapshot.", unit="cm/s", above=0
    )
    coordinates: str | None = parameter(
        None,
        "Coordinates of a snapshot that does not state its own.",
        choices=("cartesian", "cylindrical", "spherical"),
    )
    mean_molecular_weight: float = parameter(
        0.6, "Mass per free particle in u, to turn a snapshot's pressure into temperature.", above=0
    )
    adiabatic_index: float | None = parameter(
        None, "Ratio of specific heats, for a snapshot that holds energy and no pressure.", above=1
    )
    reference_radius: float | None = parameter(
        None,
        "The star's radius in a PoWR table, whose radii are in units of it.",
        unit="cm",
        above=0,
    )
    mass_loss_rate: float | None = parameter(
        None, "Mass-loss rate that sets the density of an RVSIG_COL file.", unit="g/s", above=0
    )


@dataclass(frozen=True)
class Format:
    """`recognises` gets the path and the start of the file as text.

    Of the formats that recognise a file, the one of highest `priority` reads it. `keys` names
    the fields of `ReadOptions` that `read` uses; any other that the user sets is refused.
    Without the keys in `required`, the file can be looked at but not run.
    """

    name: str
    recognises: Callable[[Path, str], bool]
    read: Callable[[Path, ReadOptions], "Model"]
    keys: tuple[str, ...] = ("time",)
    priority: int = 0
    required: tuple[str, ...] = ()
