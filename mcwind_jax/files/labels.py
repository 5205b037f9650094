"""The one parser of labels: v[km/s], Flux (mJy), r/Rsun, wavelength_nm, log(rho), T in kK."""

import re
from collections.abc import Collection, Sequence

from mcwind_jax.elements import SYMBOLS
from mcwind_jax.files.spellings import bare_unit, joined_units, looks_like_unit, split_logarithm

_CLOSING = {"]": "[", ")": "(", "}": "{", ">": "<"}
# In round brackets these make the label a function, as in v(r) and F(lambda).
_ARGUMENTS = {"r", "x", "z", "t", "v", "lambda", "lam", "nu", "λ", "ν", "theta", "phi", "mu"}
_MEDIUM = re.compile(r"[\s,]*\b(?:in )?(air|vac|vacuum)\b[\s,]*", re.I)
_LOGARITHM = re.compile(r"(log_?10|log|lg(?![a-z])|ln(?![a-z]))[\s_]*(.+)", re.I)
_SEPARATED = re.compile(r"(.+?)\s*(?:/|,\s*|\s[Ii][Nn]\s)\s*(.+)")
_PART = re.compile(r"[^\s_:|=.-]+")
# Endings that are units even with nothing before them, and those that scale by what we cannot know.
_GLUED = re.compile(r"(.*[^\W_])(rsun|rsol|kms|gcc|[mu]jy|(?<=[hel])nm|micron|angstroms?)", re.I)
_SCALED = re.compile(
    r"(.+?)[_ ](rstar|r\*|vinf|solar|code|scaled|x?1[e0][-+^]*\d+)|(.+?)(\*\s*\d.*)", re.I
)
_UNIT_ALONE = re.compile(
    r"nm|um|microns?|angstroms?|[mun]?jy|phot(lam|nu)|[gt]?hz|k?ev|kms|rsun|[kc]m/s|g/cm3|[^_]*/.*/.*",
    re.I,
)
_FULL_WIDTH = str.maketrans("（）［］｛｝／", "()[]{}/")
_ANGLES = ("theta", "phi", "angle", "θ", "φ")
_LONGEST = 200


def split_label(label: str) -> tuple[str, str]:
    """A column's name, and its unit as written; that of a logarithm is given as dex(unit).

    What stands in the place of a unit counts as one, known or not, so that it is never passed
    over. Only the ending of a name must be a known unit to count.
    """
    label = label.strip().translate(_FULL_WIDTH)
    if len(label) > _LONGEST:
        return label, ""
    if _UNIT_ALONE.fullmatch(label) and looks_like_unit(label):
        return label, label
    if not (logarithm := _LOGARITHM.fullmatch(label)):
        return _split_linear(label)
    # The brackets of log(r/Rsun) hold the quantity; in log(r) [cm] a unit follows them.
    inside = re.fullmatch(r"[(\[](.*?)[)\]](\s*[\[({].*|)", logarithm[2])
    whole = bare_unit(logarithm[2])
    name, unit = _split_linear("".join(inside.groups()) if inside and inside[2] else whole)
    function = "ln" if logarithm[1].lower() == "ln" else "dex"
    return name, f"{function}({split_logarithm(unit)[1]})"


def _split_linear(label: str) -> tuple[str, str]:
    name, opening, inside = _last_brackets(label)
    if name and opening and name.rstrip()[-1] != "/":
        name = name.rstrip(" _")
        if name == "X" and inside in SYMBOLS[1:]:
            return f"X_{inside}", ""
        if opening == "(" and inside.lower() in _ARGUMENTS:
            return name, ""
        name, own = _split_linear(name) if name[-1:] in _CLOSING else (name, "")
        if medium := _MEDIUM.search(inside):
            name, inside = f"{name}_{medium[1]}", _MEDIUM.sub("", inside)
        return name, joined_units(own, bare_unit(inside))
    if separated := _SEPARATED.fullmatch(label):
        name, unit = separated.groups()
        # In `flux erg/s` and `v_km/s` the unit begins before the slash.
        if (ending := _ending(label)) and len(ending[0]) < len(name) and "/" not in ending[0]:
            return ending
        return name, bare_unit(unit)
    if ending := _ending(label):
        return ending
    if found := _SCALED.fullmatch(label) or _GLUED.fullmatch(label):
        name, unit = filter(None, found.groups())
        return name, unit
    return label, ""


def _last_brackets(label: str) -> tuple[str, str, str]:
    """What comes before the brackets that end a label, their opening sign, and their content."""
    opening, depth = _CLOSING.get(label[-1:], ""), 0
    for place in reversed(range(len(label)) if opening else ()):
        depth += (label[place] == label[-1]) - (label[place] == opening)
        if depth == 0:
            return label[:place], opening, label[place + 1 : -1].strip()
    return label, "", ""


def _ending(label: str) -> tuple[str, str] | None:
    """The longest ending that spells a unit, as in v_km_s and density_g_cm3."""
    if re.fullmatch(r"[xX]_[A-Za-z]{1,2}\d*", label):
        return None  # a mass fraction, such as X_K
    parts = list(_PART.finditer(label))
    for first in parts[1:]:
        name, ending = label[: first.start()].rstrip(" _:|=.-"), label[first.start() :]
        if ending.lower() == "rad" and not name.lower().startswith(_ANGLES):
            continue  # t_rad
        if len(ending) == 1 and name.lower().startswith(("flux", "err")):
            continue  # a band or a night, as in flux_g
        if ending.lower() in ("cgs", "si", "mks") and ending != "Si":
            return name, ending
        if not looks_like_unit(ending) and "_" in ending:
            words = [word for word in ending.split("_") if word.lower() != "per"]
            ending = words[0] + "".join(f" {w}" if "-" in w else f"/{w}" for w in words[1:])
        elif "_" in ending and not re.search("(?i)sun|sol", ending):
            ending = re.sub(r"_(?=[^_]*-)", " ", ending).replace("_", "/")
        if name.lower() != "per" and looks_like_unit(ending):
            return name, ending
    return None


def split_labels(
    labels: Sequence[str], expected: Collection[str] = ()
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names and units of a file's columns.

    A label that is `expected` is a name as it stands. One such as v/c or log_r keeps its whole
    text as its name where another column, such as v[km/s], has the better claim to the short one.
    """
    known = {name.lower() for name in expected}
    pairs = [(x, "") if x.lower() in known else split_label(x) for x in labels]
    plain = [
        name == label or (label.startswith(name) and label[len(name) :].lstrip(" _")[:1] in "[({<")
        for label, (name, _) in zip(labels, pairs, strict=True)
    ]
    claimed = {name.lower() for (name, _), own in zip(pairs, plain, strict=True) if own}
    names = (
        label if name.lower() in claimed and not own else name
        for label, (name, _), own in zip(labels, pairs, plain, strict=True)
    )
    return tuple(names), tuple(unit for _, unit in pairs)
