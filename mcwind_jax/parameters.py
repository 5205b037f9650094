"""A setting is declared once, with its unit, range and help; checks and docs follow from that."""

import dataclasses
import os
import types
import typing
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from mcwind_jax.errors import InputError
from mcwind_jax.units import to_count, to_number

# A path that starts so names a file that ships in the package.
_EXAMPLE = "example:"


@dataclass(frozen=True)
class Parameter:
    help: str
    unit: str = ""
    choices: tuple[str, ...] = ()
    above: float | None = None
    minimum: float | None = None
    maximum: float | None = None


def parameter(default: Any, help: str, **rules: Any) -> Any:
    """Declare a field of a `Settings` class; `rules` are the fields of `Parameter`."""
    metadata = {"parameter": Parameter(help, **rules)}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of the objects that a config builds.

    Each declared field is converted to its annotated type: float (in its unit), int, bool, str,
    Path, another Settings class, a tuple or dict of these, or a union of them.
    """

    section: ClassVar[str] = ""

    def __post_init__(self) -> None:
        hints = typing.get_type_hints(type(self))
        for field in dataclasses.fields(self):
            if rules := field.metadata.get("parameter"):
                key = f"{self.section}.{field.name}".lstrip(".")
                value = _convert(getattr(self, field.name), hints[field.name], rules, key)
                object.__setattr__(self, field.name, value)


def given_keys(settings: Settings, typed: Collection[str] = ()) -> set[str]:
    """Those that differ from their default, and those among `typed`, which holds whole names."""

    def default(field: dataclasses.Field) -> Any:
        factory = field.default_factory
        return field.default if factory is dataclasses.MISSING else factory()

    prefix = f"{settings.section}." if settings.section else ""
    named = {key.removeprefix(prefix).split(".")[0] for key in typed if key.startswith(prefix)}
    return {
        field.name
        for field in dataclasses.fields(settings)
        if "parameter" in field.metadata
        and (field.name in named or getattr(settings, field.name) != default(field))
    }


def _is_list(value: Any) -> bool:
    is_many = isinstance(value, Iterable) and not getattr(value, "isscalar", False)
    return is_many and not isinstance(value, str | Mapping)


def _convert(value: Any, kind: Any, rules: Parameter, key: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return _convert_union(value, arguments, rules, key)
    if kind is Any:
        return value
    if value is None:
        raise InputError(f"{key} needs a value: {rules.help}")
    if origin is tuple:
        return _convert_list(value, arguments, rules, key)
    if origin is dict:
        if not isinstance(value, Mapping):
            raise InputError(f"{key}: {value!r} is not a mapping. Write it as {{name:value}}.")
        return {str(k): _convert(v, arguments[1], rules, f"{key}.{k}") for k, v in value.items()}
    if issubclass(kind, Settings):
        return _convert_settings(value, kind, key)
    return _convert_scalar(value, kind, rules, key)


def _convert_union(value: Any, kinds: tuple[Any, ...], rules: Parameter, key: str) -> Any:
    if value is None and type(None) in kinds:
        return None
    options = [kind for kind in kinds if kind is not type(None)]
    # Try lists as lists first, so that the message is about the form that was meant.
    options.sort(key=lambda kind: (typing.get_origin(kind) is tuple) != _is_list(value))
    failures = []
    for kind in options:
        try:
            return _convert(value, kind, rules, key)
        except InputError as failure:
            failures.append(failure)
    raise failures[0]


def _convert_list(value: Any, kinds: tuple[Any, ...], rules: Parameter, key: str) -> tuple:
    if not _is_list(value):
        raise InputError(f"{key}: {value!r} is not a list. Write it in brackets, as [a,b].")
    items = list(value)
    if kinds[-1] is not Ellipsis and len(items) != len(kinds):
        raise InputError(f"{key}: {len(items)} values were given. Give {len(kinds)}.")
    return tuple(_convert(item, kinds[0], rules, key) for item in items)


def _convert_settings(value: Any, kind: type[Settings], key: str) -> Settings:
    if isinstance(value, kind):
        return value
    names = [field.name for field in dataclasses.fields(kind)]
    if not isinstance(value, Mapping):
        raise InputError(f"{key}: {value!r} is not a mapping. Give one with {', '.join(names)}.")
    for name in value:
        if name not in names:
            raise InputError(f"{key}.{name} is not a known key. Use one of {', '.join(names)}.")
    return kind(**value)


def _convert_scalar(value: Any, kind: type, rules: Parameter, key: str) -> Any:
    if kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{key}: {value!r} is not a switch. Give true or false.")
        return value
    if kind is Path:
        if not isinstance(value, str | os.PathLike | int) or isinstance(value, bool):
            raise InputError(f"{key}: {value!r} is not a path. Put the name in quotes.")
        if str(value).startswith(_EXAMPLE):
            return Path(__file__).with_name("examples") / str(value).removeprefix(_EXAMPLE)
        return Path(str(value)).expanduser()
    if kind is str:
        if rules.choices and value not in rules.choices:
            raise InputError(f"{key}: {value!r} is unknown. Use {', '.join(rules.choices)}.")
        if not isinstance(value, str):
            raise InputError(f"{key}: {value!r} is not text. Put it in quotes.")
        return value
    number = to_count(value, key) if kind is int else to_number(value, rules.unit, key)
    _check_range(number, rules, key)
    return number


def _check_range(number: float, rules: Parameter, key: str) -> None:
    unit = f" {rules.unit}" if rules.unit else ""
    given = f"{key}: {number:g}{unit}"
    if rules.above is not None and number <= rules.above:
        raise InputError(f"{given} is too small. Give more than {rules.above:g}{unit}.")
    if rules.minimum is not None and number < rules.minimum:
        raise InputError(f"{given} is too small. Give at least {rules.minimum:g}{unit}.")
    if rules.maximum is not None and number > rules.maximum:
        raise InputError(f"{given} is past the limit. Give at most {rules.maximum:g}{unit}.")
