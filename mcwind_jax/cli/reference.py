"""The config reference, from the definitions of the keys.

python -m mcwind_jax.cli.reference > docs/configuration.md
"""

import dataclasses
import inspect
import json
from pathlib import Path
from typing import Any

import yaml

from mcwind_jax.cli.schema import CONF, groups, option_config
from mcwind_jax.cli.sections import settings_class
from mcwind_jax.from_tardis.settings import Tardis
from mcwind_jax.parameters import Parameter, Settings
from mcwind_jax.recording.settings import Observer
from mcwind_jax.runtime.settings import Counts, Resources, Reuse

_INTRODUCTION = """\
# Configuration

<!-- Generated: python -m mcwind_jax.cli.reference > docs/configuration.md -->

Set a key as `key=value`, choose an option of a group as `group=option`, and start from a ready
set-up with `+experiment=name`. `--cfg job` prints the config that a command would run.

- A bare number has the unit in the table. Any quantity also takes a unit: `13day`, `"19 Rsun"`,
  `2250km/s`. Any count may be written `1e6`. `null` leaves a key unset.
- Quote lists and mappings for the shell: `'star.band=[1200,1230]'`, `'plasma.ions={C_IV:0.01}'`.
  A mapping replaces the config's own.
- Relative paths start at the folder where the command was typed.
- A typed `star.temperature` replaces an experiment's `star.luminosity`, and the other way round.
- To keep a set-up of your own, write `mine/experiment/name.yaml` after the pattern of
  `conf/experiment/`, and run it with `+experiment=name --config-dir mine`.
"""
_HEADER = "| Key | Default | Allowed | Meaning |\n|---|---|---|---|"
_OTHER_KEYS = [
    "| `restart` | `null` |  | The folder of a run to resume; see [clusters](clusters.md). |",
    "| `observers` | `[]` |  | Directions for spectra, as `[{inclination:60,azimuth:0}]`. |",
]


def reference() -> str:
    config = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    top_level = (
        _rows(Counts, {})
        + _rows(Resources, {}, skip={"checkpoint"})
        + _rows(Reuse, {})
        + _OTHER_KEYS
    )
    parts = [_INTRODUCTION.rstrip(), "## Experiments", _experiments(), "## Run", _table(top_level)]
    for choice in config["defaults"]:
        if isinstance(choice, dict) and (group := next(iter(choice))) in groups():
            parts += _group(group, choice[group])
    sections = [
        settings_class(name, values["_target_"])
        for name, values in config.items()
        if isinstance(values, dict) and "_target_" in values
    ]
    sections += [Observer, Tardis]
    for cls in sections:
        parts += [f"## {cls.section}", _purpose(cls), _table(_rows(cls, {}))]
    return "\n\n".join(parts) + "\n"


def _experiments() -> str:
    rows = [
        f"| `{name}` | {_comment(CONF / 'experiment' / f'{name}.yaml')} |"
        for name in groups()["experiment"]
    ]
    return "\n".join(["| Experiment | What it runs |", "|---|---|", *rows])


def _comment(path: Path) -> str:
    """A config file's opening comment."""
    lines = path.read_text(encoding="utf-8").splitlines()
    opening = lines[: next(number for number, line in enumerate(lines) if line[:1] != "#")]
    return " ".join(line.lstrip("# ") for line in opening if "@package" not in line)


def _group(group: str, default: str) -> list[str]:
    """The rows that all options have stand with the group; each option lists all its others."""
    rows, purposes = {}, {}
    for option in sorted(groups()[group], key=lambda option: option != default):
        path = CONF / group / f"{option}.yaml"
        values = option_config(group, option)
        cls = settings_class(group, values["_target_"])
        rows[option], purposes[option] = _rows(cls, values), _comment(path) or _purpose(cls)
    common = [row for row in rows[default] if all(row in own for own in rows.values())]
    if len(rows) == 1:
        return [f"## {group}", purposes[default], _table(common)]
    parts = [f"## {group}", f"The default is `{group}={default}`."]
    parts += ["Every option has these keys.", _table(common)] if common else []
    for option, own in rows.items():
        parts += [f"### {group}={option}", purposes[option]]
        if own := [row for row in own if row not in common]:
            parts.append(_table(own))
    return parts


def _purpose(cls: type[Settings]) -> str:
    return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())


def _table(rows: list[str]) -> str:
    return "\n".join([_HEADER, *rows])


def _rows(cls: type[Settings], values: dict[str, Any], skip: Any = ()) -> list[str]:
    rows = []
    for field in dataclasses.fields(cls):
        if (rules := field.metadata.get("parameter")) and field.name not in skip:
            factory = field.default_factory
            default = field.default if factory is dataclasses.MISSING else factory()
            cells = [
                f"`{cls.section}.{field.name}`".replace("`.", "`"),
                f"`{_as_typed(values.get(field.name, default))}`",
                _allowed(rules),
                rules.help.replace("|", "\\|"),
            ]
            rows.append(f"| {' | '.join(cells)} |")
    return rows


def _as_typed(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace('"', "")


def _allowed(rules: Parameter) -> str:
    bounds = {">": rules.above, "≥": rules.minimum, "≤": rules.maximum}
    words = [f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None]
    return ", ".join(filter(None, [*(f"`{name}`" for name in rules.choices), rules.unit, *words]))


if __name__ == "__main__":
    print(reference(), end="")
