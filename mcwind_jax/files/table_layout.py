"""Find how a table is laid out: its separator, its header and units, and where its data start."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from mcwind_jax.errors import InputError
from mcwind_jax.files.column_notes import NUMBERED, numbered_labels, unit_in_prose
from mcwind_jax.files.labels import split_label, split_labels
from mcwind_jax.files.numbers import is_number
from mcwind_jax.files.spellings import bare_unit, joined_units, looks_like_unit

_COMMENT_MARKS = ("#", "!", "%", "*", "//", "```")
# A spreadsheet's error value, or Fortran's overflow, in the first column starts no comment.
_FAILED_VALUE = re.compile(
    r"#(DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?)|\*{3,}[\s,;]+[-+.\d][-+.,;\dEeDd*\s]*$"
)

# None stands for any run of spaces and tabs.
_SEPARATORS = (None, "\t", ";", ",")
_DECORATION = ' \t\f,;"-=_+|'
_QUOTED_OR_WORD = re.compile(r'"([^"]*)"|(\S+)')
_BRACKETS = r"\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)|\{(?:[^{}]|\{[^{}]*\})*\}|<[^<>]*>"
_LABEL_WITH_UNIT = re.compile(rf'"[^"]*"|[^\s\[({{<]*(?:\s*(?:{_BRACKETS}))+(?:/\S+)?|\S+')
_BRACKETS_OR_WORD = re.compile(rf"{_BRACKETS}|\S+")
_UNITS_TITLE = re.compile(r"units?\s*[:=]?\s+|units?[:=]", re.I)
_LINES_SEARCHED, _REMARKS_SEARCHED = 2000, 40


@dataclass(frozen=True)
class Layout:
    separator: str | None
    start: int  # index of the first line of data
    labels: tuple[str, ...]  # as written, one per column; empty where a column has none
    names: tuple[str, ...]
    units: tuple[str, ...]
    header: int | None  # index of the header line


def is_data(line: str) -> bool:
    """Whether a line is neither empty, nor a comment, nor a rule of dashes."""
    if not line.strip(_DECORATION):
        return False
    line = line.lstrip(' \t"')
    return not line.startswith(_COMMENT_MARKS) or bool(_FAILED_VALUE.match(line))


def split_fields(line: str, separator: str | None) -> list[str]:
    if separator is None:
        if '"' in line:
            return [quoted or word for quoted, word in _QUOTED_OR_WORD.findall(line)]
        return line.split()
    if '"' in line and len(line) < csv.field_size_limit():
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        fields = line.split(separator)
    return [field.strip() for field in fields]


def find_layout(
    lines: Sequence[str], path: Path | str, first_line: int, expect: Collection[str], header: bool
) -> Layout:
    separator, typical = _typical_row(lines, path)
    start = next(
        index
        for index, line in enumerate(lines)
        if is_data(line) and _resembles(split_fields(line, separator), typical)
    )
    width = len(typical)
    above = [
        index
        for index in range(start - 1, max(start - _LINES_SEARCHED, 0) - 1, -1)
        if lines[index].strip(_DECORATION + "#!%*`/")
    ]
    expected = {name.lower() for name in expect}
    comments = [lines[index] for index in reversed(above)] if header else []
    noted = numbered_labels(comments, width)
    # A line that describes one column is not the header of all.
    others = [index for index in above if not (noted and NUMBERED.fullmatch(lines[index][:400]))]
    found = _find_header(lines, others, separator, typical, expected) if header else None
    if noted and found and not _hits(found[1], expected):
        found = None
    if found is None:
        if above and is_data(lines[above[0]]):
            fields = split_fields(lines[above[0]], separator)
            if above[0] == start - 1 and len(fields) == width and any(map(is_number, fields)):
                start -= 1  # a damaged first row, which must not pass for a title
            elif separator == "," and expected & {split_label(x)[0].lower() for x in fields}:
                raise InputError(
                    f"{path}, line {first_line + above[0]}: the header has {len(fields)} names, "
                    f"but the rows have {width} values. Give each column one name; with decimal "
                    "commas, separate the columns by semicolons."
                )
        labels = noted or [""] * width
        names, units = split_labels(labels, expected)
        for index in others if header else ():
            if not noted and (row := _unit_row(lines[index], separator, width)):
                units = tuple(map(bare_unit, row))
                break
        return Layout(separator, start, tuple(labels), names, units, None)

    index, labels = found
    names, units = split_labels(labels, expected)
    if noted:
        units = tuple(map(joined_units, units, split_labels(noted)[1]))
    for between in reversed([line for line in others if line > index]):
        row = _unit_row(lines[between], separator, width)
        if row is not None:
            units = tuple(map(joined_units, units, map(bare_unit, row)))
        elif is_data(lines[between]):
            start = between  # read as data, so that its fault is named
            break
    remarks = [lines[line] for line in others[:_REMARKS_SEARCHED] if line != index]
    for line in remarks:
        if _UNITS_TITLE.match(_uncommented(line)) and (row := _unit_row(line, separator, width)):
            units = tuple(map(joined_units, units, map(bare_unit, row)))
    units = tuple(
        unit or (name and unit_in_prose(remarks, name))
        for name, unit in zip(names, units, strict=True)
    )
    return Layout(separator, start, tuple(labels), names, units, index)


def _hits(labels: Sequence[str], expected: Collection[str]) -> int:
    return sum(name.lower() in expected for name in split_labels(labels, expected)[0])


def _count_numbers(fields: Sequence[str]) -> int:
    return sum(map(is_number, fields))


def _count_words(fields: Sequence[str]) -> int:
    return sum(map(bool, fields)) - _count_numbers(fields)


def _typical_row(lines: Sequence[str], path: Path | str) -> tuple[str | None, list[str]]:
    """The separator that turns most of the lines into numbers, and the fields of a usual row."""
    sample = [line for line in lines[:: max(1, len(lines) // 40)] if is_data(line)]
    if len(sample) < 20:
        sample = [line for line in lines if is_data(line)][-40:]
    sample = [line for line in sample if re.search(r"\d", line)]
    if any(len(line) > 2**20 for line in sample):
        raise InputError(f"{path} has a line of over a million characters. Give one row per line.")
    splits = {mark: [split_fields(line, mark) for line in sample] for mark in _SEPARATORS}

    def merit(separator: str | None) -> tuple[int, int, int]:
        rows = [row for row in splits[separator] if _count_numbers(row)]
        widths = Counter(map(len, rows))
        numbers, words = sum(map(_count_numbers, rows)), sum(map(_count_words, rows))
        # Where tabs and spaces do equally well, tabs also keep empty cells in their columns.
        keeps_gaps = separator == "\t" and any(row[-1] == "" for row in rows) and len(widths) == 1
        return 2 * numbers - words if rows else -(10**9), -len(widths), keeps_gaps

    separator = max(_SEPARATORS, key=merit)
    rows = [row for row in splits[separator] if _count_numbers(row)]
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Check that it is the right file.")
    shapes = Counter((len(row), _count_numbers(row)) for row in rows)
    return separator, max(
        rows, key=lambda row: shapes[len(row), _count_numbers(row)] * _count_numbers(row)
    )


def _resembles(fields: Sequence[str], typical: Sequence[str]) -> bool:
    has_numbers = _count_numbers(fields) >= 0.6 * _count_numbers(typical)
    has_unit = any("/" in field and looks_like_unit(field) for field in fields)
    is_header = has_unit and _count_words(fields) > _count_words(typical)
    return has_numbers and not is_header and _count_words(fields) <= _count_words(typical) + 1


def _uncommented(line: str) -> str:
    return line.lstrip(" ").lstrip("#!%*/").strip(" ")


def _split_header(line: str, separator: str | None, typical: Sequence[str]) -> list[str] | None:
    """A label for each column, if there is a way to split the line into as many."""
    line = _uncommented(line)
    if len(line) > 2**18:
        return None
    width = len(typical)
    filled = max(index for index, field in enumerate(typical) if field) + 1
    outside = re.sub(_BRACKETS, "", line) if separator is None and len(line) < 4000 else line
    marks = [mark for mark in (separator, "\t", ";", ",") if mark and mark in outside]
    ways = [split_fields(line, mark) for mark in marks]
    if separator is None or not ways:
        words = [label.strip('"') for label in _LABEL_WITH_UNIT.findall(line)]
        ways.append(words)
        ways += [re.split(r"\s{2,}", line.strip()), _with_loose_units(words)]
    for labels in ways:
        while labels and not labels[-1]:
            labels.pop()
        if filled <= len(labels) <= width:
            return [label.lstrip("#") for label in labels] + [""] * (width - len(labels))
    return None


def _with_loose_units(words: Sequence[str]) -> list[str]:
    """Joins the words of `log r / Rsun`, `v in km/s` and `wavelength nm`."""
    labels: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        is_unit = looks_like_unit(word) and not split_label(word)[0].lower().startswith("log")
        if labels and (
            before.lower() in ("/", "in", "log", "log10") or word in ("/", "in") or is_unit
        ):
            labels[-1] += f" {word}"
        else:
            labels.append(word)
    return labels


def _unit_row(line: str, separator: str | None, width: int) -> list[str] | None:
    line = _uncommented(line)
    if titled := _UNITS_TITLE.match(line):
        line = line[titled.end() :]
        separator = "," if "," in line else None
    fields = split_fields(line, separator) if separator else _BRACKETS_OR_WORD.findall(line)
    if separator:
        fields += [""] * (width - len(fields))
    given = [unit for unit in map(bare_unit, fields) if unit]
    # Brackets or a title say that these are units, known or not.
    is_marked = titled or all(
        field[:1] in "[({<" and not is_number(field[1:-1]) for field in fields
    )
    is_units = given and (is_marked or 2 * sum(map(looks_like_unit, given)) >= len(given))
    return fields if is_units and len(fields) == width else None


def _find_header(
    lines: Sequence[str],
    above: Sequence[int],
    separator: str | None,
    typical: Sequence[str],
    expected: Collection[str],
) -> tuple[int, list[str]] | None:
    """The line with most of the expected names; of equals, the nearest that is not units."""
    candidates = []
    for index in above:
        labels = _split_header(lines[index], separator, typical)
        if labels is None or 2 * _count_numbers([x.strip("()[]") for x in labels]) >= len(labels):
            continue
        if any(label == "=" or label.endswith(":") for label in labels) and not is_data(
            lines[index]
        ):
            continue  # a remark, such as `# flux: mJy`
        hits = _hits(labels, expected)
        is_names = _unit_row(lines[index], separator, len(typical)) is None
        is_alike = separator is None or separator in lines[index]
        candidates.append(((hits, is_names, is_alike, index), labels))
    if not candidates:
        return None
    (hits, _, _, index), labels = max(candidates)
    # A title with as many words as there are columns is no header if other text follows it.
    others = [line for line in above if line > index and is_data(lines[line])]
    if not hits and any(not re.search(r"\d|/", lines[line]) for line in others[1:]):
        return None
    return index, labels
