"""Tables with units, written as ECSV 1.0 (APE 6).

Astropy reads these files. It does not write them, since importing its tables would take
longer than a small run's transport.
"""

import csv
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.files.replacing import replacing

if TYPE_CHECKING:
    from astropy.table import QTable

_DATATYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool", "U": "string"}
_ROWS_AT_ONCE = 50_000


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

        return QTable(
            {name: column.values for name, column in self.columns.items()},
            units={name: column.unit for name, column in self.columns.items() if column.unit},
            descriptions={name: column.description for name, column in self.columns.items()},
            meta=self.meta,
        )

    def write(self, path: Path | str) -> None:
        arrays = [column.values for column in self.columns.values()]
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            file.writelines(f"# {line}\n" for line in self._header())
            rows = csv.writer(file, delimiter=" ", lineterminator="\n")
            rows.writerow(self.columns)
            for start in range(0, len(arrays[0]), _ROWS_AT_ONCE):
                part = [values[start : start + _ROWS_AT_ONCE].tolist() for values in arrays]
                rows.writerows(zip(*part, strict=True))

    def _header(self) -> list[str]:
        lines = ["%ECSV 1.0", "---", "datatype:"]
        for name, column in self.columns.items():
            entry = {
                "name": name,
                "unit": column.unit,
                "datatype": _DATATYPES[column.values.dtype.kind],
                "description": column.description,
            }
            lines.append(f"- {json.dumps({key: text for key, text in entry.items() if text})}")
        if self.meta:
            import yaml

            lines += yaml.safe_dump({"meta": self.meta}, sort_keys=False).splitlines()
        return lines
