"""The YAML header of an ECSV table, which holds its units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcwind_jax.errors import InputError
from mcwind_jax.files.safe_yaml import parse_yaml
from mcwind_jax.files.spellings import with_unit
from mcwind_jax.files.table_layout import Layout


def parse_ecsv_header(
    lines: Sequence[str], path: Path | str, first_line: int
) -> tuple[dict[str, str], dict[str, Any]]:
    """The unit of each column, and the metadata; both are empty unless the text is ECSV."""
    if not re.match(r"#\s*%ECSV", lines[0]):
        return {}, {}
    end = next((n for n, line in enumerate(lines) if line.strip()[:1] not in "#"), len(lines))
    text = "\n".join("" if line.startswith("##") else line[2:] for line in lines[1:end])
    content = parse_yaml(text, path, first_line + 1, skip_tags=True)
    try:
        columns = {
            str(entry["name"]): str(entry.get("unit") or "") for entry in content["datatype"]
        }
        return columns, dict(content.get("meta") or {})
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{path}: the ECSV header does not list its columns under 'datatype'. Write it again."
        ) from None


def with_ecsv_units(layout: Layout, columns: dict[str, str], path: Path | str) -> Layout:
    units = {name.lower(): unit for name, unit in columns.items()}
    if sorted(label.lower() for label in layout.labels if label) != sorted(map(str.lower, columns)):
        raise InputError(
            f"{path}: the column names differ from those in the ECSV header "
            f"({', '.join(columns)}). Make them agree."
        )
    pairs = zip(layout.labels, layout.units, strict=True)
    listed = [
        with_unit(own, columns.get(label, units.get(label.lower(), ""))) or own
        for label, own in pairs
    ]
    return replace(layout, units=tuple(listed))
