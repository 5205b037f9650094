"""Native tables, and any other table, HDF5 or NumPy file through model.columns and model.units."""

import itertools
import logging
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.archives import Archive, is_hdf5, is_numpy, open_archive
from mcwind_jax.files.labels import conversion
from mcwind_jax.files.table import read_table
from mcwind_jax.files.vtk import vtk_title
from mcwind_jax.model.arrays import COLUMN_UNITS, LAYOUTS, model_from_arrays, standard_name
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.companions import refuse_companion
from mcwind_jax.model.readers.exported import exported_model, model_on_mesh
from mcwind_jax.model.readers.format import Format, ReadOptions

logger = logging.getLogger(__name__)

_KEYS = ("columns", "units", "time")
_LOGARITHM = re.compile(r"(?:dex|log|log10)\((.*)\)", re.I)
_COMPONENT = re.compile(r"(.+):([123])")
_RADII = {"v": "r", "v_inner": "r_inner", "v_outer": "r_outer"}

Columns = dict[str, np.ndarray]


def read_text_table(path: Path, options: ReadOptions) -> Model:
    mapped = [name for name in options.columns.values() if isinstance(name, str)]
    table = read_table(path, expect=[*COLUMN_UNITS, *mapped])
    places = {
        native: table.index(name if isinstance(name, str) else name - 1)
        for native, name in _mapping(options).items()
    }
    chosen, unused = dict(places), []
    for place, name in enumerate(table.names):
        native = standard_name(re.sub(r"[ -]+", "_", name))
        if place in chosen.values() or not name:
            continue
        is_optional = native not in COLUMN_UNITS or COLUMN_UNITS[native] not in ("cm", "cm/s")
        if native is None or native in chosen or (is_optional and table.is_empty(place)):
            unused.append(name)
        elif places.setdefault(native, place) != place:
            raise InputError(f"{path} has two columns named '{native}'. Rename or remove one.")
    _check_choice(places, table.contents(), unused, path, options)
    columns = {
        native: _in_cgs(table.numbers(place), native, table.units[place], path, options)
        for native, place in places.items()
    }
    columns = _with_radii(columns, path, options)
    if "mcwind_jax" in table.meta and not options.units:
        return exported_model(columns, table.meta["mcwind_jax"], str(path), table.rows)
    return model_from_arrays(columns, str(path), table.rows)


def read_arrays(path: Path, options: ReadOptions) -> Model:
    with open_archive(path) as archive:
        found = {native: _array(archive, name) for native, name in _mapping(options).items()}
        taken, unused = {key for key, _ in found.values()}, []
        for key in (key for key in archive.entries if key not in taken):
            native = standard_name(key.rpartition("/")[2])
            if native is None or native in _mapping(options):
                unused.append(key)
            elif native in found:
                raise InputError(
                    f"{path} has both {found[native][0]} and {key}. Choose one, as "
                    f"model.columns={{{native}:{key}}}."
                )
            else:
                found[native] = key, archive.numbers(key)
        contents = f"It has {', '.join(itertools.islice(archive.entries, 30)) or 'no names'}"
        _check_choice(found, contents, unused, path, options)
        columns = {
            native: _in_cgs(values, native, archive.entries[key].unit, path, options)
            for native, (key, values) in found.items()
        }
    return _model_of_arrays(_with_radii(columns, path, options), path)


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


def _check_choice(
    chosen: Iterable[str], contents: str, unused: list[str], path: Path, options: ReadOptions
) -> None:
    chosen = set(chosen)
    if options.time:
        chosen |= {radius for speed, radius in _RADII.items() if speed in chosen}
    needs = [(*places, *speeds, "density") for places, speeds in LAYOUTS.values()]
    closest = min(needs, key=lambda needed: (-len(chosen & set(needed)), len(needed)))
    if not any(chosen >= set(needed) for needed in needs):
        raise InputError(
            f"{path} lacks {', '.join(name for name in closest if name not in chosen)}: a native "
            f"table needs {' '.join(closest)}. {contents}. Say which is which, by name "
            "or number, as model.columns={r:radius,v:2,density:rho}, with model.units={v:km/s}."
        )
    for name in options.units:
        if _native(name, "units") not in chosen:
            raise InputError(f"model.units: {path} has no column {name}. Map it in model.columns.")
    if unused:
        logger.info("%s: these columns are not used: %s.", path, ", ".join(unused[:30]))


def _in_cgs(
    values: np.ndarray, native: str, stated: str, path: Path, options: ReadOptions
) -> np.ndarray:
    given = {_native(name, "units"): unit for name, unit in options.units.items()}.get(native)
    if given and stated and given != stated:
        logger.warning("%s has %s in %s; model.units makes that %s.", path, native, stated, given)
    unit = given or stated
    with np.errstate(over="ignore"):
        if logarithm := _LOGARITHM.fullmatch(unit):
            values, unit = 10.0**values, logarithm[1]
        if not unit:
            return values
        return values * conversion(unit, COLUMN_UNITS.get(native, ""), f"{path}, column {native}")


def _with_radii(columns: Columns, path: Path, options: ReadOptions) -> Columns:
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


def _model_of_arrays(columns: Columns, path: Path) -> Model:
    """Arrays have one shape, except that a grid's positions may be its axes: centres or edges."""
    shape = columns["density"].shape
    axes = next((names for names in (("x", "y", "z"), ("r_cyl", "z")) if names[0] in columns), ())
    is_gridded = len(shape) == len(axes) > 0 and all(np.ndim(columns.get(x, 0)) == 1 for x in axes)
    for name, values in columns.items():
        if values.size > 1 and values.shape != shape and not (is_gridded and name in axes):
            raise InputError(
                f"{path}: {name} has the shape {values.shape}, but density has {shape}. Match them."
            )
    if not is_gridded:
        return model_from_arrays(columns, str(path))

    positions = [columns.pop(name) for name in axes]
    lengths = [len(axis) for axis in positions]
    fitting = [
        (order, extra)
        for extra, order in itertools.product((0, 1), (1, -1))
        if [count + extra for count in shape[::order]] == lengths
    ]
    if not fitting:
        raise InputError(
            f"{path}: axes of lengths {lengths} fit neither the centres nor the edges of a density "
            f"of shape {shape}. Match them."
        )
    order, is_edges = fitting[0]
    logger.info("%s: the arrays are taken to be indexed [%s].", path, ", ".join(axes[::order]))
    if len(fitting) > 1:
        logger.warning("%s: check that order, for the axes' lengths allow the reverse too.", path)
    fields = {
        name: np.broadcast_to(x.squeeze() if x.size == 1 else x, shape)
        for name, x in columns.items()
    }
    fields = {name: values if order == 1 else values.T for name, values in fields.items()}
    if not is_edges:
        return model_from_arrays(
            fields | dict(zip(axes, np.ix_(*positions), strict=True)), str(path)
        )
    mesh = Rectilinear("cartesian" if len(axes) == 3 else "cylindrical", tuple(positions))
    return model_on_mesh(mesh, {name: values.ravel() for name, values in fields.items()}, str(path))


def _is_table(path: Path, head: str) -> bool:
    """Whatever is nothing else: the table reader says best what is wrong with it."""
    refuse_companion(path, head)
    return vtk_title(head) is None


FORMATS = (
    Format("table", _is_table, read_text_table, keys=_KEYS, priority=-10),
    Format("arrays", lambda _, x: is_hdf5(x) or is_numpy(x), read_arrays, keys=_KEYS, priority=-1),
)
