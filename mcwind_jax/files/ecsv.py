"""Tables with units: plain arrays until astropy, which is slow to import, is needed."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from mcwind_jax.files.replacing import replacing

if TYPE_CHECKING:
    from astropy.table import QTable, Table


@dataclass(frozen=True)
class Column:
    values: np.ndarray
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class Columns:
    """`meta` holds plain numbers, text and lists."""

    columns: dict[str, Column]
    meta: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name].values

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def with_units(self) -> "QTable":
        from astropy.table import QTable

        return QTable(self._table())

    def write(self, path: Path | str) -> None:
        """As ECSV 1.0 (astropy's APE 6). Its own writer would add a seventh to a short run."""
        described = [
            {"name": name}
            | ({"unit": column.unit} if column.unit else {})
            | {
                "datatype": "string"
                if column.values.dtype.kind == "U"
                else column.values.dtype.name
            }
            | ({"description": column.description} if column.description else {})
            for name, column in self.columns.items()
        ]
        meta = (
            {"meta": json.loads(json.dumps(self.meta, default=lambda value: value.tolist()))}
            if self.meta
            else {}
        )
        header = yaml.safe_dump(
            {"datatype": described} | meta, default_flow_style=None, sort_keys=False, width=1000
        )
        texts = [_texts(column.values) for column in self.columns.values()]
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            file.writelines(f"# {line}\n" for line in ["%ECSV 1.0", "---", *header.splitlines()])
            file.write(" ".join(_texts(np.array(list(self.columns)))) + "\n")
            file.writelines(" ".join(row) + "\n" for row in zip(*texts, strict=True))

    def _table(self) -> "Table":
        from astropy.table import Table

        columns = self.columns.items()
        return Table(
            {name: column.values for name, column in columns},
            units={name: column.unit for name, column in columns if column.unit},
            descriptions={name: column.description or None for name, column in columns},
            meta=self.meta,
        )


def _texts(values: np.ndarray) -> Iterator[str]:
    if values.dtype.kind != "U":
        return map(str, values.tolist())
    return (
        text if re.fullmatch(r"[^\s\"#]+", text) else '"' + text.replace('"', '""') + '"'
        for text in values.tolist()
    )
