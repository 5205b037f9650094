"""The one reader of text tables: CSV, ECSV and columns of numbers, as people save them."""

import logging
import re
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.column_notes import mentioned_units, unit_in_prose
from mcwind_jax.files.ecsv_header import parse_ecsv_header, with_ecsv_units
from mcwind_jax.files.numbers import is_number, respell, to_floats
from mcwind_jax.files.spellings import (
    converted,
    factor,
    looks_like_unit,
    split_logarithm,
    with_unit,
)
from mcwind_jax.files.table_layout import Layout, find_layout, is_data, split_fields
from mcwind_jax.files.text import read_text

logger = logging.getLogger(__name__)

_REMARK = re.compile(r'[ \t][#!](?![A-Z/0]+[!?]|N/A)[^"\n]*$', re.M)
_REMARKS = 200
_COMMA_NUMBER = re.compile(r"\d,\d")
_TOTAL = re.compile(r"(^|[\s,;\"])(totals?|sum|mean|average)\b", re.I)


class Table:
    """Columns by name, in any letter case, or by position from 0.

    `names` and `units` have one entry per column, empty where the file gives none. `rows` holds
    each row's line number in the file, `preamble` the lines above the data, and `meta` the
    metadata of an ECSV file.
    """

    def __init__(
        self,
        path: Path | str,
        layout: Layout,
        lines: list[str],
        rows: np.ndarray,
        preamble: Sequence[str],
        meta: dict[str, Any],
    ) -> None:
        self.path = path
        self.labels = layout.labels
        self.names = layout.names
        self.units = layout.units
        self.rows = rows
        self.preamble = tuple(preamble)
        self.meta = meta
        self._lines = lines
        self._separator = layout.separator
        self._values = self._read_quickly()
        if not self._values:
            _ = self._fields  # a row of the wrong length is refused now, whatever is asked later

    def __len__(self) -> int:
        return len(self._lines)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def unit(self, column: str | int) -> str:
        return self.units[self.index(column)]

    def index(self, column: str | int) -> int:
        if isinstance(column, int):
            if 0 <= column < len(self.names):
                return column
            raise InputError(
                f"{self.path} has {len(self.names)} columns, but at least {column + 1} are needed."
            )
        matches = self._matches(column)
        if len(matches) > 1:
            raise InputError(f"{self.path} has two columns named '{column}'. Rename or remove one.")
        if not matches:
            raise InputError(
                f"{self.path} has no column '{column}'. {self.contents()}. Add or rename it."
            )
        return matches[0]

    def contents(self) -> str:
        """Which columns there are, for a message."""
        named = [(index, name) for index, name in enumerate(self.names[:30]) if name]
        if names := ", ".join(name + " (empty)" * self.is_empty(index) for index, name in named):
            return f"It has {names}"
        return f"It has {len(self.names)} columns, but no header with a name for each"

    def unread_header(self, expected: Collection[str]) -> str | None:
        """For a table without labels: a line above it that seems to give its units all the same."""
        if any(self.names) or any(self.units):
            return None
        for number, line in enumerate(self.preamble, 1):
            for name in expected:
                after = re.search(
                    rf"(?<!\w){name}(\s*[\[(/]|\s+in\s|_)([^\])\s,]+)", line[:400], re.I
                )
                if (after and looks_like_unit(after[2])) or unit_in_prose([line], name):
                    return (
                        f"{self.path}, line {number} states a unit, but does not match the columns"
                    )
        return None

    def question_default(self, column: int, defaults: Sequence[str], key: str) -> None:
        """Warn if a column states no unit, yet the text above mentions one of its kind."""
        if split_logarithm(self.units[column])[1]:
            return
        stated = " ".join([*self.labels, *self.units])
        for line, unit in mentioned_units(self.preamble[:_REMARKS]):
            scales = [factor(unit, default) for default in defaults] if unit not in stated else []
            if any(scales) and scales[0] != 1:
                logger.warning(
                    f"{self.path}, line {line} mentions {unit}, but column "
                    f"{self.labels[column] or column + 1} states no unit, and is read in cgs or Å. "
                    f"If that is wrong, put the unit in its label, or set {key}."
                )
                return

    def where(self, row: int, column: str | int) -> str:
        """The place of a value, for a message."""
        index = self.index(column)
        return f"{self.path}, line {self.rows[row]}, column {self.names[index] or index + 1}"

    def text(self, column: str | int) -> np.ndarray:
        index = self.index(column)
        values = self._values.get(index)
        fields = values if values is not None and values.dtype == object else self._fields[:, index]
        return np.strings.strip(fields.astype(str), " \t\x00")

    def numbers(
        self,
        column: str | int,
        unit: str | None = None,
        *,
        assume: str | None = None,
        finite: bool = True,
        empty: float | None = None,
    ) -> np.ndarray:
        """A column in `unit`; by default it is a pure number.

        A column that states no unit is in `assume`, by default `unit` itself. NaN and infinity
        are refused if `finite`, and empty cells unless `empty` gives their value.
        """
        index = self.index(column)
        values = self.as_written(index, finite=finite, empty=empty)
        stated = self.units[index]
        given = stated if split_logarithm(stated)[1] else with_unit(stated, assume or "")
        where = f"{self.path}, column {self.labels[index] or index + 1}"
        return converted(values, given, unit or "", where)

    def as_written(
        self, column: str | int, *, finite: bool = True, empty: float | None = None
    ) -> np.ndarray:
        """A column's numbers, for a reader that deals with its unit itself."""
        index = self.index(column)
        values = self._values.get(index)
        if values is None or values.dtype == object:
            fields = self.text(index)
            missing = (fields == "") & (empty is not None)
            listed = np.where(missing, "0", fields).tolist()
            self._refuse_ambiguous_marks(listed, index)
            values = to_floats(listed, lambda row: self.where(row, index))
        else:
            missing = np.zeros(len(values), bool)
        if finite:
            for row in np.flatnonzero(~np.isfinite(values))[:1]:
                raise InputError(
                    f"{self.where(row, index)}: {values[row]} is not finite. Give a finite number."
                )
        return np.where(missing, empty or 0.0, values)

    def integers(self, column: str | int) -> np.ndarray:
        values = self.as_written(column)
        for row in np.flatnonzero((values != np.round(values)) | (np.abs(values) > 2**53))[:1]:
            raise InputError(
                f"{self.where(row, column)}: {values[row]:g} is not a whole number. Correct it."
            )
        return values.astype(np.int64)

    def matrix(self) -> np.ndarray:
        """Every value as written, [rows, columns], less empty columns at the end."""
        width = len(self.names)
        while not self.names[width - 1] and self.is_empty(width - 1):
            width -= 1
        return np.column_stack([self.as_written(index) for index in range(width)])

    def is_empty(self, column: str | int) -> bool:
        values = self._values.get(self.index(column))
        return (values is None or values.dtype == object) and not any(self.text(column))

    def _matches(self, name: str) -> list[int]:
        return self._positions.get(name) or self._positions.get(f"\0{name.lower()}", [])

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """The columns of each name: as written, and behind a zero in lower case."""
        positions: dict[str, list[int]] = {}
        for index, pair in enumerate(zip(self.names, self.labels, strict=True)):
            for name in set(filter(None, pair)):
                positions.setdefault(name, []).append(index)
                positions.setdefault(f"\0{name.lower()}", []).append(index)
        return positions

    def _read_quickly(self) -> dict[int, np.ndarray]:
        """Every column through numpy's parser; nothing if a row needs a closer look."""
        first = split_fields(self._lines[0], self._separator)
        if len(first) != len(self.names):
            return {}
        lines, body = self._lines, "\n".join(self._lines)
        is_numeric = all(map(is_number, first))
        if self._separator and f'{self._separator} "' in body:
            return {}
        if "," in body and self._has_decimal_comma:
            if not is_numeric or self._separator == "," or "." in body:
                return {}
            lines = respell(body).split("\n")
        elif is_numeric and re.search("[dD]", lines[0]):
            lines = body.replace("D", "e").replace("d", "e").split("\n")
        kinds = {str(n): float if is_number(field) else object for n, field in enumerate(first)}
        for _ in range(3):
            try:
                values = np.loadtxt(
                    lines, list(kinds.items()), None, self._separator, quotechar='"', ndmin=1
                )
            except ValueError as error:
                # Keep the column at fault as text, and the others quick.
                column = re.search(r"convert.*column (\d+)", str(error))
                if not column or lines is not self._lines:
                    break
                kinds[str(int(column[1]) - 1)] = object
            else:
                return {int(n): values[n] for n in kinds} if len(values) == len(lines) else {}
        return {}

    @cached_property
    def _fields(self) -> np.ndarray:
        width = len(self.names)
        needed = max((n + 1 for n, label in enumerate(self.labels) if label), default=width)
        fields = np.full((len(self), width), "", dtype=object)
        for row, line in enumerate(self._lines):
            values = split_fields(line, self._separator)
            if len(values) < (needed if self._separator else width) or any(values[width:]):
                raise InputError(
                    f"{self.path}, line {self.rows[row]}: {len(values)} values, where the table "
                    f"has {width} columns. Complete or correct the row, or put # before it."
                )
            fields[row, : len(values)] = values[:width]
        return fields

    @cached_property
    def _has_decimal_comma(self) -> bool:
        """Whether some number has a comma that cannot be a thousands separator."""
        return any(
            is_number(field) and "," in field and not _may_be_grouped(field, ",")
            for line in self._lines
            if (self._separator != "," or '"' in line) and _COMMA_NUMBER.search(line)
            for field in split_fields(line, self._separator)
        )

    def _refuse_ambiguous_marks(self, fields: Sequence[str], column: int) -> None:
        """1,234 may be a thousand or about one; so may 1.234 in a table with decimal commas."""
        mark = "." if self._has_decimal_comma else ","
        for row, field in enumerate(fields):
            if mark in field and _may_be_grouped(field, mark):
                raise InputError(
                    f"{self.where(row, column)}: in '{field}', the '{mark}' may be a decimal mark "
                    "or a thousands separator. Write decimal points, and no thousands separators."
                )


def _may_be_grouped(field: str, mark: str) -> bool:
    return field[-4:-3] == mark and bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", field))


def read_table(path: Path | str, *, expect: Collection[str] = (), header: bool = True) -> Table:
    """Read a table. `expect` holds names that tell its header from titles and comments.

    A table without a header is read too, by position; `header=False` does not look for one.
    """
    return parse_table(read_text(path), path, expect=expect, header=header)


def parse_table(
    text: str,
    path: Path | str,
    first_line: int = 1,
    *,
    expect: Collection[str] = (),
    header: bool = True,
) -> Table:
    """As `read_table`, for text that starts at line `first_line` of `path`."""
    remedy = "Give a coarser or smaller table."
    limits.check_limit(f"Lines in {path}", text.count("\n"), limits.TEXT_LINES, remedy)
    lines = text.split("\n")
    if "#" in text or "!" in text:
        lines = [
            _REMARK.sub("", line) if ("#" in line or "!" in line) and is_data(line) else line
            for line in lines
        ]
    columns, meta = parse_ecsv_header(lines, path, first_line)
    layout = find_layout(lines, path, first_line, [*expect, *columns], header)
    if columns:
        layout = with_ecsv_units(layout, columns, path)
    kept = [index for index in range(layout.start, len(lines)) if is_data(lines[index])]
    data = [lines[index] for index in kept]
    rows = np.array(kept) + first_line
    if _TOTAL.search(data[-1]) and not _TOTAL.search(data[0]):
        raise InputError(f"{path}, line {rows[-1]} holds totals, not data. Remove it.")
    if meta.get("row_count", len(data)) != len(data):
        raise InputError(
            f"{path} has {len(data)} rows, but its header says {meta['row_count']}. If it was cut "
            "short, copy it again; if you edited it, remove the header's line 'row_count'."
        )
    if header and _counts_the_rest(data, layout.separator):
        raise InputError(
            f"{path}, line {rows[0]} starts with the number of rows below it, so it is no row "
            "itself. Put # before it."
        )
    if kept[-1] == len(lines) - 1:
        _check_last_number(data, layout.separator, f"{path}, line {rows[-1]}")
    return Table(path, layout, data, rows, lines[: layout.start], meta)


def _counts_the_rest(lines: list[str], separator: str | None) -> bool:
    """Whether the first value is the count of the other rows, and does not lead up to theirs."""
    firsts = [split_fields(line, separator)[0] for line in lines[:3]]
    if len(lines) < 4 or firsts[0] != str(len(lines) - 1) or not all(map(is_number, firsts)):
        return False
    count, second, third = to_floats(firsts, str)
    steps = second - count, third - second
    return not (
        steps[0] * steps[1] > 0 and abs(steps[0]) < 10 * abs(steps[1]) and second < 3 * count
    )


def _check_last_number(lines: list[str], separator: str | None, where: str) -> None:
    """Text that stops without a line end may have lost the end of its last number."""
    *earlier, last = (split_fields(line, separator)[-1].lstrip("+-") for line in lines[-30:])
    shape, *shapes = (re.sub(r"\d", "0", field).replace("+", "-") for field in [last, *earlier])
    is_fixed = len(set(shapes)) == 1 and len(shapes) > 1 and ".000" in shapes[0].replace(",", ".")
    if is_fixed and shapes[0].startswith(shape) and shape != shapes[0]:
        raise InputError(
            f"{where}: the file seems cut short within '{last}'. Copy it again, or, if the number "
            "is whole, add a line end after it."
        )
    if earlier and is_number(last) and len(last) < min(map(len, earlier)):
        logger.warning("%s: the file stops at '%s' with no line end. Is it whole?", where, last)
