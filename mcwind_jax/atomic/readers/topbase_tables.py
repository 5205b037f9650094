"""The tables that the Opacity Project's TOPbase server prints, with any choice of columns."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import to_floats
from mcwind_jax.files.text import read_text

logger = logging.getLogger(__name__)

_HEADER = re.compile(r"^[#\s]*?((?:i[ \t]+)?NZ[ \t]+NE[ \t]+iSLP\b.*)$", re.I | re.M)
_COLUMNS = {"i", "nz", "ne", "e", "te", "gi", "gj", "qd", "eqn", "rl", "gf", "ga", "wl", "np"} | {
    end + name for end in "ij" for name in ("slp", "lv", "conf", "e")
}
_UNIT = re.compile(r"\([^)]*\)")


@dataclass(frozen=True)
class Block:
    """The rows under one header. Columns are named in lower case, without their units."""

    path: Path
    names: list[str]
    fields: list[list[str]]
    line_numbers: list[int]
    # For cross-sections: each row's photon energies in Rydberg and cross-sections in Mb.
    points: list[np.ndarray]

    @property
    def kind(self) -> str:
        if "np" in self.names:
            return "cross-sections"
        return "lines" if "jslp" in self.names else "levels"

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.line_numbers[row]}"

    def numbers(self, name: str, overflow: str = "*") -> np.ndarray:
        """`overflow` is read in place of the asterisks that mark a number too wide to print."""
        if name not in self.names:
            raise InputError(
                f"{self.path}: the table of {self.kind} has no column {name.upper()}. "
                "Ask TOPbase for it."
            )
        index = self.names.index(name)
        fields = [row[index] if row[index].strip("*") else overflow for row in self.fields]
        return _finite(fields, self.path, self.line_numbers, 1)

    def integers(self, name: str) -> np.ndarray:
        values = self.numbers(name)
        for row in np.flatnonzero((values != np.round(values)) | (values < 0) | (values > 9999))[
            :1
        ]:
            raise InputError(f"{self.place(row)}: {name.upper()} is impossible. Correct the row.")
        return values.astype(int)


def is_topbase(head: str) -> bool:
    return any(_HEADER.match(line) for line in head.split("\n", 200)[:200])


def read_blocks(path: Path) -> list[Block]:
    """A file may hold several tables, one after another."""
    text = read_text(path)
    limits.check_limit(
        f"Lines in {path}", text.count("\n"), limits.TEXT_LINES, "Ask for fewer ions."
    )
    lines = text.split("\n")
    headers = [n for n, line in enumerate(lines) if "slp" in line.lower() and _HEADER.match(line)]
    if not headers:
        raise InputError(
            f"{path} has no TOPbase header, which starts 'i NZ NE iSLP'. Save the server's whole "
            "table as text."
        )
    _require_ending(path, lines, headers[0])
    blocks = []
    for start, end in zip(headers, [*headers[1:], len(lines)], strict=True):
        names = _UNIT.sub("", lines[start].lower()).replace("#", "").split()
        for name in sorted(set(names) - _COLUMNS):
            logger.warning("%s, line %d: column '%s' is unknown and unused.", path, start + 1, name)
        rows = [n + 1 for n in range(start + 1, end) if lines[n].strip()[:1] not in "=#<"]
        if not rows:
            raise InputError(f"{path}, line {start + 1}: this header has no rows. Copy it again.")
        read = _cross_section_block if "np" in names else _plain_block
        blocks.append(read(path, names, [lines[n - 1] for n in rows], rows))
    return blocks


def _require_ending(path: Path, lines: list[str], header: int) -> None:
    """The server ends a table with a rule, as it starts it."""
    last = next(line for line in reversed(lines) if line.strip()[:1] not in "#<").strip()
    if last.startswith("=") or not "".join(lines[header + 1 : header + 2]).strip().startswith("="):
        return
    if lines[-1].strip() == last:
        raise InputError(f"{path}, line {len(lines)}: the file is cut short. Copy it again.")
    logger.warning("%s does not end with TOPbase's rule of = signs. Is it whole?", path)


def _plain_block(path: Path, names: list[str], lines: list[str], numbers: list[int]) -> Block:
    # Configurations hold blanks, so the other columns are counted from both ends of a row.
    configurations = [index for index, name in enumerate(names) if name.endswith("conf")]
    before = min(configurations, default=len(names))
    after = len(names) - 1 - max(configurations, default=len(names) - 1)
    fields = []
    for line, number in zip(lines, numbers, strict=True):
        words = line.split()
        if len(words) < before + after or (len(words) > before and not configurations):
            raise _wrong_length(path, number, len(names))
        fields.append(words[:before] + words[len(words) - after :])
    return Block(path, names[:before] + names[len(names) - after :], fields, numbers, [])


def _cross_section_block(
    path: Path, names: list[str], lines: list[str], numbers: list[int]
) -> Block:
    block, row = Block(path, names, [], [], []), 0
    while row < len(lines):
        words = lines[row].split()
        if len(words) != len(names) or not re.fullmatch("[0-9]{1,9}", words[names.index("np")]):
            raise _wrong_length(path, numbers[row], len(names))
        count = int(words[names.index("np")])
        own = slice(row + 1, row + 1 + count)
        values = " ".join(lines[own]).split()
        if len(values) != 2 * count:
            raise InputError(
                f"{path}, line {numbers[row]}: NP = {count} pairs of energy and cross-section "
                "should follow, one to a line, but do not. Copy the file again."
            )
        block.fields.append(words)
        block.line_numbers.append(numbers[row])
        block.points.append(_finite(values, path, numbers[own], 2).reshape(count, 2))
        row = own.stop
    return block


def _finite(fields: list[str], path: Path, numbers: list[int], per_line: int) -> np.ndarray:
    def place(index: int) -> str:
        return f"{path}, line {numbers[index // per_line]}"

    values = to_floats(fields, place)
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"{place(index)}: {fields[index]} is not finite. Correct the row.")
    return values


def _wrong_length(path: Path, number: int, columns: int) -> InputError:
    return InputError(
        f"{path}, line {number}: the row does not fit the {columns} columns of its header. "
        "Correct it, or copy the file again."
    )
