"""YAML as plain data, within limits on size, nesting and the expansion of aliases."""

import re
from pathlib import Path
from typing import Any

import yaml

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.text import read_text

_MERGE = "tag:yaml.org,2002:merge"


class _Loader(yaml.SafeLoader):
    """Reads 1e-9 as a number, as YAML 1.2 does, and refuses a key that is given twice."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                if key.value in seen:
                    problem = f"the key '{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return node


class _TagBlindLoader(_Loader):
    """Reads a value with an application's tag as None."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)[eE][-+]?\d+$"),
    list("-+.0123456789"),
)
_TagBlindLoader.add_multi_constructor("!", lambda loader, tag, node: None)


def read_yaml(path: Path | str) -> Any:
    return parse_yaml(read_text(path), path)


def parse_yaml(text: str, path: Path | str, first_line: int = 1, *, skip_tags: bool = False) -> Any:
    """The data in `text`, which starts at line `first_line` of `path`."""
    remedy = "Move long lists to a table."
    limits.check_limit(f"Bytes of YAML in {path}", len(text), limits.YAML_BYTES, remedy)
    try:
        _check_expansion(text, path)
        return yaml.load(text, _TagBlindLoader if skip_tags else _Loader)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + first_line}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}. Correct it.") from None
    # A scalar that does not fit its tag, such as `!!bool 3`, fails with a built-in error.
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path}: not valid YAML: {reason}. Correct it.") from None


def _check_expansion(text: str, path: Path | str) -> None:
    """Measure the document as if its aliases were written out, without building it."""
    anchors: dict[str | None, tuple[int, int]] = {}
    open_nodes: list[tuple[str | None, int]] = []
    deepest = [0]
    values = 0
    for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        depth = len(open_nodes)
        if isinstance(event, yaml.CollectionStartEvent):
            anchors.pop(event.anchor, None)
            open_nodes.append((event.anchor, values))
            deepest.append(depth + 1)
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before = open_nodes.pop()
            reached = deepest.pop()
            anchors[anchor] = (values - values_before, reached - depth + 1)
            deepest[-1] = max(deepest[-1], reached)
        elif isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor] = (1, 0)
            values += 1
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(
                    f"{path}: the YAML alias *{event.anchor} is undefined or refers to itself. "
                    "Write the value out."
                )
            size, height = anchors[event.anchor]
            values += size
            deepest[-1] = max(deepest[-1], depth + height)
        limits.check_limit(f"YAML nesting in {path}", deepest[-1], limits.YAML_DEPTH, "Flatten it.")
        limits.check_limit(
            f"YAML values in {path}, with aliases written out",
            values,
            limits.YAML_VALUES,
            "Remove nested aliases, and move long lists to a table.",
        )
