"""What the comments above a table say of its columns."""

import re
from collections.abc import Iterator, Sequence

from mcwind_jax.files.labels import split_label
from mcwind_jax.files.numbers import is_number
from mcwind_jax.files.spellings import looks_like_unit, split_logarithm

NUMBERED = re.compile(
    r"[\s#!%*/]*(col(?:umn)?\.?\s*#?)?\(?(\d{1,3})(?:\s*[:=)]|\.?\s+-?)\s*([^\d\s].*)", re.I
)
_FIRST_BRACKETS = re.compile(r"[^\[(,]*(\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\))")
_UNITS_LATER = re.compile(r"[\[(]([^\[\]]*)[\])]\s*$|\bin\s+([^,;]+)$")
_TOLD_UNIT = re.compile(
    r"(?:[_ ]?units?\s*(?:[:=]|is|are)?|\s*[\[(]|\s*[:=]|(?:\s*[:=][\w ]*|\s+is|\s+are)?\s+in\s)"
    r"\s*(?P<unit>(?!.*\sin\s)[^\])\[(:=]+)[\])]?\.?",
    re.I,
)
_CLAUSE_BREAK = re.compile(r"[,;]|\.\s|\sand\s|^[\W_]*(?:columns|units)?\W*", re.I)
_SYNONYMS = (
    ("r", "radius", "radii", "length"),
    ("v", "velocity", "velocities", "speed"),
    ("density", "rho", "densities"),
    ("temperature", "temp"),
    ("wavelength", "wavelengths", "wave", "lambda", "wl"),
    ("flux", "fluxes"),
)


def numbered_labels(comments: Sequence[str], width: int) -> list[str] | None:
    """From lines such as `# column 2: FLUX (ERG/CM2/S/A), remark`; empty for a column with none.

    Lines without the word "column" count only if every column has one.
    """
    found = [match for line in comments if (match := NUMBERED.fullmatch(line[:400].rstrip()))]
    found = [match for match in found if match[1]] or found
    texts = {int(match[2]): match[3] for match in found}
    first = 0 if 0 in texts else 1
    numbers = range(first, first + width)
    if not texts or not (texts.keys() == set(numbers) or found[0][1]):
        return None
    return [_label(texts.get(number, "")) for number in numbers]


def _label(text: str) -> str:
    """The label alone, without the description that may follow or interrupt it."""
    bracketed = _FIRST_BRACKETS.match(text)
    label = bracketed[0] if bracketed else text.partition(",")[0]
    # The first brackets may belong to the name, as in log(flux) and F(lambda).
    if bracketed and not split_logarithm(split_label(label)[1])[1]:
        if unit := _FIRST_BRACKETS.match(text, bracketed.end()):
            return f"{label} {unit[1]}"
        bracketed = None
    if not bracketed and (later := _UNITS_LATER.search(text[len(label) :])):
        label += f" [{later[1] or later[2]}]"
    elif not bracketed and looks_like_unit(text.partition(",")[2]):
        label = text
    return re.sub(r"(;|\s{2})[^\[(]*(?=[\[(])|;.*", " ", label).strip()


def unit_in_prose(comments: Sequence[str], name: str) -> str:
    """From remarks such as `# r in Rsun, v [km/s]` or `# Flux units: mJy`.

    A unit that is not known counts only after the word "unit".
    """
    words = next((group for group in _SYNONYMS if name.lower() in group), [name.lower()])
    subject = f"(?:{'|'.join(map(re.escape, words))})"
    opening = rf"(?:the\s+)?(?:units?\s+of\s+(?:the\s+)?)?{subject}(?![^\W_])(.*)"
    for line in comments:
        for clause in _CLAUSE_BREAK.split(line[:400]):
            if not (match := re.fullmatch(opening, clause.strip(), re.I)):
                continue
            if not (told := _TOLD_UNIT.fullmatch(match[1])):
                continue
            unit = told["unit"].strip(" '\".")
            if re.search("unit", clause, re.I) or (looks_like_unit(unit) and not unit[0].isdigit()):
                return unit
    return ""


def mentioned_units(comments: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each unit that stands with no number before it, and its line from 1."""
    for number, line in enumerate(comments, 1):
        words = re.findall(r"[^\s,;:=|'\"\[\]()]+", line[:400])
        for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
            word = word.rstrip(".")
            is_value = is_number(before) or is_number(after) or word[:1].isdigit()
            if len(word) > 1 and not is_value and looks_like_unit(word):
                yield number, word
