"""The stretching of an AMRVAC grid, which only the run's .par file states. yt ignores it."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.text import read_text

logger = logging.getLogger(__name__)

_REMEDY = "Name the run's .par file with model.par_file."


def stretch_ratios(path: Path, header: dict[str, Any], par_file: Path | None) -> dict[int, float]:
    """For each stretched axis: the width of the cell past its end, over that of its first cell."""
    if par_file is not None:
        settings = _namelist(par_file)
        if not _fits(settings, header):
            raise InputError(
                f"{par_file}: its meshlist has other cell counts than {path}. {_REMEDY}"
            )
        found = {par_file: settings}
    else:
        found = _beside(path, header)
    if not found:
        logger.warning(
            f"{path} does not say whether its grid is stretched, and no .par file of its run lies "
            f"beside it. The cells are taken as even. {_REMEDY}"
        )
        return {}
    first, *others = (_ratios(settings["meshlist"], header, par) for par, settings in found.items())
    names = ", ".join(map(str, found))
    if any(other != first for other in others):
        raise InputError(f"{names} fit {path}, but stretch its grid in different ways. {_REMEDY}")
    logger.info(f"By {names}, the grid is {'stretched' if first else 'not stretched'}.")
    return first


def stretched(edges: np.ndarray, ratio: float) -> np.ndarray:
    """Even edges, moved so that their widths rise geometrically, as with stretch_dim='uni'."""
    share = (edges - edges[0]) / np.ptp(edges)
    return edges[0] + np.ptp(edges) * (ratio**share - 1) / (ratio - 1)


def _beside(path: Path, header: dict[str, Any]) -> dict[Path, Any]:
    """Snapshots often lie in a folder below. A .par that names them is preferred."""
    found = {}
    for par in sorted([*path.parent.glob("*.par"), *path.absolute().parent.parent.glob("*.par")]):
        try:
            if _fits(settings := _namelist(par), header):
                found[par] = settings
        except InputError:
            continue  # some other program's
    bases = {
        par: Path(str(settings.get("filelist", {}).get("base_filename", "data"))).name
        for par, settings in found.items()
    }
    return {par: found[par] for par in found if path.stem[:-4] == bases[par]} or found


def _namelist(par: Path) -> Any:
    import f90nml

    text = read_text(par)
    limits.check_limit(f"Bytes of {par}", len(text), limits.YAML_BYTES, _REMEDY)
    try:
        return f90nml.reads(text)
    # Its parser reports damage by almost any built-in error.
    except Exception:
        raise InputError(f"{par} is no Fortran namelist. {_REMEDY}") from None


def _fits(settings: Any, header: dict[str, Any]) -> bool:
    mesh = settings.get("meshlist", {})
    return all(mesh.get(f"domain_nx{n}") == size for n, size in enumerate(header["domain_nx"], 1))


def _ratios(mesh: Any, header: dict[str, Any], par: Path) -> dict[int, float]:
    def by_axis(name: str) -> dict[int, Any]:
        values, (start, *_) = mesh.get(name), mesh.start_index.get(name, [1])
        return dict(enumerate(values if isinstance(values, list) else [values], (start or 1) - 1))

    ratios: dict[int, float] = {}
    for axis, kind in by_axis("stretch_dim").items():
        if kind not in (None, "none", "uni"):
            raise InputError(
                f"{par}: stretch_dim='{kind}' is not supported in a .dat file. Convert the "
                "snapshot with convert_type='oneblock', and give that .blk file."
            )
        if kind == "uni":
            step = by_axis("qstretch_baselevel").get(axis) or 0
            # Without a step above 1, AMRVAC spaces the edges evenly in the logarithm.
            logarithmic = float(header["xmax"][axis] / max(header["xmin"][axis], 1e-300))
            ratio = float(step ** header["domain_nx"][axis]) if step >= 1 else logarithmic
            ratios |= {axis: ratio} if ratio > 1 else {}
    return ratios
