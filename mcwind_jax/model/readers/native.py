"""Native tables, and any other table, HDF5 or NumPy file through model.columns and model.units."""

import itertools
import logging
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.archives import Archive, is_hdf5, is_numpy, open_archive
from mcwind_jax.files.labels import split_label, split_labels
from mcwind_jax.files.numbers import is_number
from mcwind_jax.files.spellings import (
    converted,
    joined_units,
    split_logarithm,
    with_unit,
)
from mcwind_jax.files.table import Table, read_table
from mcwind_jax.files.vtk import vtk_title
from mcwind_jax.model.arrays import checked_layout, model_from_arrays
from mcwind_jax.model.gridded import Arrays
from mcwind_jax.model.mixtures import MIXTURES, NEGLIGIBLE_REST, completed_fields
from mcwind_jax.model.model import Model
from mcwind_jax.model.native_columns import (
    COLUMN_UNITS,
    MOTION,
    needed_columns,
    standard_name,
)
from mcwind_jax.model.readers.companions import refuse_companion
from mcwind_jax.model.readers.exported import exported_model
from mcwind_jax.model.readers.format import Format, ReadOptions

logger = logging.getLogger(__name__)

_KEYS = ("columns", "units", "time")
_COMPONENT = re.compile(r"(.+):([123])")
_RADII = {"v": "r", "v_inner": "r_inner", "v_outer": "r_outer"}

_PARTS = {"x": "X", "y": "Y", "z": "Z"}

# A column's position in a table, or an array's path.
Place = TypeVar("Place", int, str)


def read_text_table(path: Path, options: ReadOptions) -> Model:
    return model_of_table(read_table(path, expect=expected_names(options)), options)


def expected_names(options: ReadOptions) -> list[str]:
    return [*COLUMN_UNITS, *(name for name in options.columns.values() if isinstance(name, str))]


def model_of_table(table: Table, options: ReadOptions) -> Model:
    path = Path(table.path)
    if not options.units and (unread := table.unread_header([*COLUMN_UNITS, "radius", "rho"])):
        raise InputError(f"{unread}. Give each column one label, or set model.units.")
    for number, line in enumerate(table.preamble, 1):
        fields = re.split(r"[\s,;]+", line.strip())
        if len(fields) > 1 and all(map(is_number, fields)):
            logger.warning(f"{path}, line {number} holds numbers, but is no row, and is not used.")
    mapped = {
        native: table.index(name if isinstance(name, str) else name - 1)
        for native, name in _mapping(options).items()
    }
    others = {
        place: name
        for place, name in enumerate(table.names)
        if place not in mapped.values() and not (table.is_empty(place) and _is_optional(name))
    }
    places = mapped | _recognised(others, mapped, path)
    labels = {n: label for n, label in enumerate(table.labels) if label or not table.is_empty(n)}
    places = _used(places, labels, table.contents, path, options)
    typed = {_native(name, "units") for name in options.units}
    for native, place in places.items():
        if COLUMN_UNITS.get(native) and native not in typed:
            table.question_default(place, [COLUMN_UNITS[native]], "model.units")
    columns = {
        native: _in_cgs(table.as_written(place), native, _unit(table, place), path, options)
        for native, place in places.items()
    }
    if "mcwind_jax" in table.meta and not options.units:
        columns = _with_radii(columns, path, options)
        return exported_model(columns, table.meta["mcwind_jax"], str(path), table.rows)
    return _model(columns, path, options, table.rows)


def _unit(table: Table, place: int) -> str:
    """A name that model.columns gives is looked for whole, but may still hold a unit."""
    name = table.names[place]
    own = (
        "" if name.lower() in COLUMN_UNITS or name != table.labels[place] else split_label(name)[1]
    )
    return (
        table.units[place] if own == table.units[place] else joined_units(own, table.units[place])
    )


def _is_optional(name: str) -> bool:
    return standard_name(name) not in MOTION


def read_arrays(path: Path, options: ReadOptions) -> Model:
    with open_archive(path) as archive:
        found = {native: _array(archive, name) for native, name in _mapping(options).items()}
        keys = [key for key in archive.entries if "__table_column_meta__" not in key]
        labels = [key.rpartition("/")[2] for key in keys]
        names, units = (dict(zip(keys, x, strict=True)) for x in split_labels(labels, COLUMN_UNITS))
        places = {native: key for native, (key, _) in found.items()}
        others = {key: names[key] for key in keys if key not in places.values()}
        places |= _recognised(others, places, path)
        contents = f"It has {', '.join(keys[:30]) or 'no names'}"
        places = _used(places, {key: key for key in keys}, lambda: contents, path, options)
        columns = {}
        for native, key in places.items():
            values = found[native][1] if native in found else archive.numbers(key)
            unit = joined_units(units[key], archive.entries[key].unit)
            columns[native] = _in_cgs(values, native, unit, path, options)
    shape = columns["density"].shape
    for name, values in columns.items():
        is_axis = name in MOTION and not name.startswith("v") and values.ndim == 1 < len(shape)
        if values.size > 1 and values.shape != shape and not is_axis:
            raise InputError(
                f"{path}: {name} has the shape {values.shape}, but density has {shape}. Match them."
            )
    return _model(columns, path, options)


def _recognised(names: dict[Place, str], mapped: Collection[str], path: Path) -> dict[str, Place]:
    """The place of each native column among those that model.columns leaves."""
    places: dict[str, Place] = {}
    for place, name in names.items():
        native = standard_name(re.sub(r"[ -]+", "_", name))
        if native and native not in mapped and places.setdefault(native, place) != place:
            raise InputError(
                f"{path} has two columns named '{native}'. Rename or remove one, or choose with "
                f"model.columns={{{native}:{place + 1 if isinstance(place, int) else place}}}."
            )
    given = {*mapped, *places}
    if "v_r" in places and not given & {"v", "theta", "phi", "x", "r_cyl"}:
        places["v"] = places.pop("v_r")
    # Beside radii, and with no velocities along them, X, Y and Z are the astronomer's.
    is_composition = given >= {"x", "y"} and not given & {"vx", "vy", "r_cyl", "X_H", "X_He"}
    if is_composition and all(names.get(places.get(x, -1), "").isupper() for x in "xy"):  # type: ignore[arg-type]
        places |= {_PARTS[name]: places.pop(name) for name in "xyz" if name in places}
    return places


def _model(
    columns: Arrays, path: Path, options: ReadOptions, rows: np.ndarray | None = None
) -> Model:
    parts = {name: columns.pop(name) for name in _PARTS.values() if name in columns}
    columns = _with_radii(columns, path, options)
    if not parts:
        return model_from_arrays(columns, str(path), rows)
    hydrogen, helium = parts["X"], parts["Y"]
    metals = parts.get("Z", np.maximum(1 - hydrogen - helium, 0))
    if not np.allclose(hydrogen + helium + metals, 1, atol=0.02):
        logger.warning(f"{path}: X, Y and Z do not sum to 1, so they are not used.")
        return model_from_arrays(columns, str(path), rows)
    logger.info(f"{path}: {', '.join(parts)} are the mass fractions of H, He and the metals.")
    # Iron holds the metals' place while the rows are checked and put in order.
    columns |= {"X_H": hydrogen, "X_He": helium, "X_Fe": metals}
    model = model_from_arrays(columns, str(path), rows)
    stated = {symbol: model.mass_fractions[symbol] for symbol in ("H", "He")}
    model = replace(model, mass_fractions={}, stated_fractions=stated)
    if options.abundances or np.max(metals) > NEGLIGIBLE_REST:
        return model
    logger.info("The metals have the Sun's proportions; model.abundances gives others.")
    return replace(model, **completed_fields(model, MIXTURES["solar"]))


def _mapping(options: ReadOptions) -> dict[str, str | int]:
    for native, name in options.columns.items():
        if isinstance(name, int) and name < 1:
            raise InputError(f"model.columns.{native}: {name} is no column. Count them from 1.")
    return {_native(name, "columns"): given for name, given in options.columns.items()}


def _native(name: str, key: str) -> str:
    if native := standard_name(name):
        return native
    raise InputError(
        f"model.{key}: '{name}' is not a native column. Put one of {', '.join(COLUMN_UNITS)}, a "
        "mass fraction such as X_H or an ion such as C_IV before each colon."
    )


def _used(
    places: dict[str, Place],
    labels: dict[Place, str],
    contents: Callable[[], str],
    path: Path,
    options: ReadOptions,
) -> dict[str, Place]:
    """The columns that the model takes. It names the others, and those that it lacks."""
    chosen = list(places)
    if options.time:
        chosen += [
            radius for speed, radius in _RADII.items() if speed in places and radius not in places
        ]
    needed = needed_columns(checked_layout(chosen, str(path)))
    if lacking := [name for name in needed if name not in chosen]:
        raise InputError(
            f"{path} lacks {', '.join(lacking)}: a native table needs {' '.join(needed)}. "
            f"{contents()}. Say which is which, by name or number, as "
            "model.columns={r:radius,v:2,density:rho}, with model.units={v:km/s}."
        )
    for name in options.units:
        if _native(name, "units") not in chosen:
            raise InputError(f"model.units: {path} has no column {name}. Map it in model.columns.")
    if unused := [
        label or f"column {place + 1}" if isinstance(place, int) else label
        for place, label in labels.items()
        if place not in places.values()
    ]:
        logger.info("%s: these columns are not used: %s.", path, ", ".join(unused[:30]))
    return {name: place for name, place in places.items() if name in needed or name not in MOTION}


def _in_cgs(
    values: np.ndarray, native: str, stated: str, path: Path, options: ReadOptions
) -> np.ndarray:
    unit = stated
    if given := {_native(name, "units"): unit for name, unit in options.units.items()}.get(native):
        unit = with_unit(stated, given)
        if split_logarithm(stated)[1] and given != stated:
            logger.warning(f"{path} has {native} in {stated}; model.units makes that {given}.")
    remedy = f"give the unit as model.units={{{native}:UNIT}}"
    return converted(values, unit, COLUMN_UNITS.get(native, ""), f"{path}, column {native}", remedy)


def _with_radii(columns: Arrays, path: Path, options: ReadOptions) -> Arrays:
    """A homologous model may give velocities alone, and its time."""
    if options.time is None:
        return columns
    if set(columns) & {*_RADII.values(), "z"}:
        raise InputError(f"model.time does not apply to {path}, which has radii. Remove the key.")
    return columns | {r: columns[v] * options.time for v, r in _RADII.items() if v in columns}


def _array(archive: Archive, name: str | int) -> tuple[str, np.ndarray]:
    """An array by name, `name:2` for a vector's component, or the only array's column by number."""
    if isinstance(name, int):
        key = next(iter(archive.entries), "")
        shape = archive.entries[key].shape if len(archive.entries) == 1 else ()
        if len(shape) != 2 or name > shape[1]:
            raise InputError(f"{archive.path} is not one table with a column {name}. Give a name.")
        return key, archive.numbers(key)[:, name - 1]
    component = None if archive.find(name) else _COMPONENT.fullmatch(name)
    keys = archive.find(component[1] if component else name)
    if len(keys) != 1:
        listed = ", ".join(itertools.islice(keys or archive.entries, 30))
        raise InputError(f"{archive.path}: '{name}' is not exactly one of {listed}. Name one.")
    values = archive.numbers(keys[0])
    if not component:
        return keys[0], values
    ends = [end for end in (0, -1) if values.ndim > 1 and values.shape[end] == 3]
    if len(ends) != 1:
        raise InputError(
            f"{archive.path}: {keys[0]} has the shape {values.shape}, so its three components "
            "cannot be told. Save each as an array of its own."
        )
    return keys[0], values.take(int(component[2]) - 1, axis=ends[0])


def _is_table(path: Path, head: str) -> bool:
    """Whatever is nothing else: the table reader says best what is wrong with it."""
    refuse_companion(path, head)
    return vtk_title(head) is None


FORMATS = (
    Format("table", _is_table, read_text_table, keys=_KEYS, priority=-10),
    Format("arrays", lambda _, x: is_hdf5(x) or is_numpy(x), read_arrays, keys=_KEYS, priority=-1),
)
