"""The typed key=value pairs, put into the form that makes Hydra do what the user means."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from mcwind_jax.cli.schema import TOP_LEVEL_KEYS, groups
from mcwind_jax.errors import InputError

_ASSIGNMENT = re.compile(r"(\+{0,2})([\w.-]+)=(.*)", re.DOTALL)
_PATH_KEY = re.compile(r"restart|reuse|star\.spectrum|.*\.(path|dir|config|observed|export_model)")


def for_hydra(argument: str) -> list[str]:
    """Keys are forced into the config, so that our own check names the unknown ones."""
    match = _ASSIGNMENT.fullmatch(argument)
    if match is None or argument.startswith("-"):
        return [argument]
    prefix, key, text = match.groups()
    if key in groups():
        return [f"{'+' if key == 'experiment' else ''}{key}={text}"]
    section = key.split(".")[0]
    if section == "hydra" or (prefix == "+" and section not in TOP_LEVEL_KEYS):
        return [argument]
    forced = f"++{key}={_readable(key, text)}"
    # Hydra would merge a mapping with the config's: {H:1} would keep the old helium.
    return [f"++{key}=null", forced] if "." in key and text.startswith("{") else [forced]


def _readable(key: str, text: str) -> str:
    try:
        is_number = isinstance(typed_value(text), int | float)
        if not (is_number and _PATH_KEY.fullmatch(key)):
            return text
    except (HydraException, RecursionError):
        if text.startswith(("[", "{", "'", '"')):
            raise InputError(
                f"{key}: cannot read {text[:200]}. Close every bracket and quote, write a list as "
                "[1,2] and a mapping as {a:1,b:2}, and put the whole key=value in quotes."
            ) from None
    # A name such as wind(1).csv, données.csv or 1e5 is text, whatever Hydra's grammar says.
    return quoted(text)


def quoted(text: str | Path) -> str:
    return QuotedString(str(text), Quote.single).with_quotes()


def typed_texts(overrides: Iterable[str]) -> dict[str, str]:
    """The last value that was typed for each key."""
    pairs = (line.lstrip("+").partition("=") for line in overrides)
    return {key: text for key, _, text in pairs}


def typed_value(text: str) -> Any:
    return OverridesParser.create().parse_override(f"key={text}").value()
