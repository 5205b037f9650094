"""fit.json: a fit's settings and every spectrum that it has made, so that it can resume."""

import json
from pathlib import Path
from typing import Any

from mcwind_jax.errors import InputError
from mcwind_jax.files.replacing import replacing
from mcwind_jax.store.layout import STORE_NAME, attributes_checksum

JOURNAL, _VERSION = "fit.json", 1


def is_stopped_fit(folder: Path) -> bool:
    """The best model's run is stored only when it has ended."""
    return (folder / JOURNAL).is_file() and not (folder / STORE_NAME).exists()


def read_journal(folder: Path) -> dict[str, Any]:
    path = folder / JOURNAL
    try:
        content = json.loads(path.read_bytes())
        is_newer = content["format_version"] > _VERSION
        is_whole = content["checksum"] == attributes_checksum(content)
    except (ValueError, LookupError, TypeError, RecursionError):
        is_newer = is_whole = False
    if is_newer:
        raise InputError(f"{path} is from a newer mcwind_jax. Upgrade it.")
    if not is_whole:
        raise InputError(
            f"{path} is damaged, or is not that of a fit. It was left untouched. Restore it from "
            "a copy, or start the fit again in a new folder."
        )
    return content


def write_journal(folder: Path, content: dict[str, Any]) -> None:
    content = content | {"format_version": _VERSION}
    with replacing(folder / JOURNAL) as draft:
        draft.write_text(json.dumps(content | {"checksum": attributes_checksum(content)}))
