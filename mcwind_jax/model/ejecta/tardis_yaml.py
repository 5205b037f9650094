"""TARDIS's YAML: typed values by key, with a record of the keys that nobody asked for."""

import difflib
import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import is_number, to_float
from mcwind_jax.files.spellings import conversion
from mcwind_jax.units import to_count, to_number

# TARDIS uses the constants of astropy 1.3.
_SOLAR_LUMINOSITY = 3.846e33
_SOLAR_UNITS = ("solLum", "L_sun", "Lsun")
_REQUIRED: Any = object()


class Section:
    """One mapping of a configuration or of a CSVY header. A key without a default is required."""

    def __init__(self, content: Any, path: Path, prefix: str = "") -> None:
        if not isinstance(content, Mapping):
            what = prefix.rstrip(".") or "its YAML"
            raise InputError(f"{path}: {what} is not a set of 'key: value' lines. Correct it.")
        self.path = path
        self.prefix = prefix
        # YAML reads nobelium's symbol as a switch.
        self._content = {"No" if k is False else str(k): v for k, v in content.items()}
        self._asked: set[str] = set()
        self._sections: dict[str, Section] = {}

    def names(self) -> list[str]:
        return list(self._content)

    def where(self, key: str) -> str:
        return f"{self.path}: {self.prefix}{key}"

    def has(self, key: str) -> bool:
        return self.value(key, None) is not None

    def value(self, key: str, default: Any = _REQUIRED) -> Any:
        self._asked.add(key)
        value = self._content.get(key)
        if value is None and default is _REQUIRED:
            near = difflib.get_close_matches(key, set(self._content) - self._asked, 1, 0.8)
            remedy = f"Is '{near[0]}' a misspelling of it?" if near else "Add it."
            raise InputError(f"{self.where(key)} is missing. {remedy}")
        return default if value is None else value

    def section(self, key: str, required: bool = True) -> "Section":
        if key not in self._sections:
            content = self.value(key, _REQUIRED if required else {})
            self._sections[key] = Section(content, self.path, f"{self.prefix}{key}.")
        return self._sections[key]

    def quantity(self, key: str, unit: str, default: Any = _REQUIRED) -> float:
        """A value such as '13 day', in `unit`. TARDIS takes no bare number, so neither do we."""
        value = self.value(key, default)
        if not self.has(key):
            return value
        match = re.fullmatch(r"\s*(\S+)\s+(\S.*?)\s*", value) if isinstance(value, str) else None
        if not match or not is_number(match[1]) or "," in match[1]:
            raise InputError(
                f"{self.where(key)}: {value!r} is not a quantity. Give a number, a space and a "
                f"unit, such as '1 {unit}'."
            )
        if match[1].lower() == "inf" and default == math.inf:
            return math.inf
        number, given = to_float(match[1], self.where(key)), match[2]
        if given == "log_lsun":
            number, given = 10 ** min(number, 99.0), "solLum"
        if given in _SOLAR_UNITS:
            number, given = number * _SOLAR_LUMINOSITY, "erg/s"
        return to_number(number * conversion(given, unit, self.where(key)), unit, self.where(key))

    def positive(self, key: str, unit: str, default: Any = _REQUIRED) -> float:
        value = self.quantity(key, unit, default)
        if value <= 0:
            raise InputError(f"{self.where(key)}: {value:g} {unit} is not above zero. Correct it.")
        return value

    def unless_negative(self, key: str, unit: str) -> float | None:
        """TARDIS writes -1 for a quantity that is left to it."""
        value = self.quantity(key, unit, -1.0)
        return None if value < 0 else value

    def number(self, key: str, default: Any = _REQUIRED, minimum: float = -math.inf) -> float:
        return self._at_least(
            key, to_number(self.value(key, default), "", self.where(key)), minimum
        )

    def count(self, key: str, default: Any = _REQUIRED, minimum: float = 1) -> int:
        return self._at_least(key, to_count(self.value(key, default), self.where(key)), minimum)

    def switch(self, key: str) -> bool:
        value = self.value(key, False)
        if not isinstance(value, bool):
            raise InputError(f"{self.where(key)}: {value!r} is not a switch. Give true or false.")
        return value

    def text(self, key: str, default: Any = _REQUIRED) -> str:
        value = self.value(key, default)
        if not isinstance(value, str) or "\0" in value:
            raise InputError(f"{self.where(key)}: {value!r} is not text. Put it in quotes.")
        return value

    def choice(self, key: str, choices: Collection[str], default: Any = _REQUIRED) -> str:
        value = self.text(key, default)
        if value not in choices:
            raise InputError(f"{self.where(key)}: '{value}' is unknown. Use {', '.join(choices)}.")
        return value

    def file(self, key: str) -> Path:
        """A path, which starts at the folder of the file that holds it."""
        return self.path.parent / self.text(key)

    def unknown_keys(self) -> list[str]:
        """The keys, here and below, that were not read. A likely misspelling is refused."""
        unknown = [key for key in self._content if key not in self._asked]
        for key in unknown:
            for near in difflib.get_close_matches(key, self._asked - set(self._content), 1, 0.85):
                raise InputError(f"{self.where(key)} is not a known key. Did you mean {near}?")
        below = [key for section in self._sections.values() for key in section.unknown_keys()]
        return [self.prefix + key for key in unknown] + below

    def _at_least(self, key: str, value: Any, minimum: float) -> Any:
        if value < minimum:
            raise InputError(
                f"{self.where(key)}: {value:g} is too small. Give {minimum:g} or more."
            )
        return value
