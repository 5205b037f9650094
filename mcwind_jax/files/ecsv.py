"""Tables with units: plain arrays until astropy, which is slow to import, is needed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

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
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            self._table().write(file, format="ascii.ecsv")

    def _table(self) -> "Table":
        from astropy.table import Table

        columns = self.columns.items()
        return Table(
            {name: column.values for name, column in columns},
            units={name: column.unit for name, column in columns if column.unit},
            descriptions={name: column.description or None for name, column in columns},
            meta=self.meta,
        )
