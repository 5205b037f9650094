"""The entry: Hydra does the rest, and errors become one clear message."""

import argparse
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mcwind_jax.cli.messages import EXPECTED, explain, printing_messages
from mcwind_jax.errors import InputError
from mcwind_jax.example_inputs import copy_examples
from mcwind_jax.runtime.launcher import world
from mcwind_jax.runtime.ranks import Ranks
from mcwind_jax.runtime.signals import stop_signals

logger = logging.getLogger(__name__)

_COPY = "examples="
_HELP_FLAGS = ("-h", "--help")
_SWEEP_FLAGS = ("-m", "--multirun", "hydra.mode=MULTIRUN")


@printing_messages()
def main(arguments: list[str]) -> int:
    # Our threads and ranks fill the cores, and a BLAS pool in each would fight them.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        ranks = Ranks if set(arguments) & set(_HELP_FLAGS) else world
        # Caught again once MPI has started, which may set handlers of its own.
        with stop_signals.caught(), ranks().failing_together(), stop_signals.caught():
            _run(arguments)
    except EXPECTED as error:
        logger.error(explain(error))
        return 1
    except KeyboardInterrupt:
        logger.error("Interrupted. The last checkpoint, if there is one, is whole.")
        return 130
    return 0


def _run(arguments: list[str]) -> None:
    if any(word.startswith(_COPY) for word in arguments):
        if len(arguments) > 1:
            raise InputError(f"{_COPY}DIR only copies the example inputs. Give no other key.")
        world().from_first(lambda: copy_examples(arguments[0].removeprefix(_COPY) or "."))
        return
    from mcwind_jax.cli.overrides import for_hydra, quoted, typed_texts
    from mcwind_jax.cli.sweep import sweep_folder
    from mcwind_jax.cli.task import single_run, swept_run

    rest = [word for word in arguments if word not in _SWEEP_FLAGS]
    is_sweep = len(rest) < len(arguments)
    rest = [part for word in rest for part in for_hydra(word)]
    if not is_sweep or set(rest) & set(_HELP_FLAGS):
        _call_hydra(single_run, rest)
        return
    folder_keys = ("output.dir=", "hydra.sweep.dir=")
    naming = [word for word in rest if word.lstrip("+").startswith(folder_keys)]
    with sweep_folder(_named_folder(list(typed_texts(naming).values()))) as folder:
        others = [word for word in rest if word not in naming]
        _call_hydra(swept_run, ["--multirun", f"hydra.sweep.dir={quoted(folder)}", *others])


def _named_folder(texts: list[str]) -> Path | None:
    from mcwind_jax.cli.overrides import typed_value

    names = [typed_value(text) for text in texts]
    if len(names) > 1 or not all(
        isinstance(n, str | int | None) and "${" not in str(n) for n in names
    ):
        raise InputError(
            "output.dir: give a sweep one plain folder. To name the jobs' folders within it, "
            "set hydra.sweep.subdir, as in 'hydra.sweep.subdir=seed_${seed}'."
        )
    return Path(str(names[0])).expanduser() if names and names[0] is not None else None


def _call_hydra(task: Callable[[Any], None], arguments: list[str]) -> None:
    import hydra
    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    from mcwind_jax.cli.help import help_text
    from mcwind_jax.cli.schema import CONF
    from mcwind_jax.cli.task import plain_config

    # Hydra then raises its errors instead of printing them.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    # Hydra wants the flags apart from the overrides, which may come first.
    overrides = [word for word in arguments if "=" in word and not word.startswith("-")]
    flags = [word for word in arguments if word not in overrides]
    if flags and not flags[0].startswith(("-", "~")):
        raise InputError(f"{flags[0]!r} is not key=value. Quote a value that holds a space.")
    sys.argv[1:] = overrides + flags
    errors: list[Exception] = []

    def holding_errors(config: Any) -> None:
        """Hydra would add a line of its own to the message of a single run."""
        try:
            task(config)
        except Exception as error:
            errors.append(error)

    try:
        if len(flags) == 1 and flags[0] in _HELP_FLAGS:
            logger.info(help_text(overrides))
            return
        if flags or not (config := plain_config(overrides)):
            with _any_help_object():
                hydra.main(str(CONF), "config", version_base="1.3")(holding_errors)()
        else:
            task(config)
        if errors:
            raise errors[0]
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(_brief(error)) from None


@contextmanager
def _any_help_object() -> Iterator[None]:
    """Hydra 1.3 gives argparse a help text that is no string, which Python 3.14 refuses."""
    parser: Any = argparse.ArgumentParser
    check = vars(parser).get("_check_help")
    parser._check_help = lambda self, action: None
    try:
        yield
    finally:
        if check is None:
            del parser._check_help
        else:
            parser._check_help = check


def _brief(error: Exception) -> str:
    """Hydra's message on one line, without its search path and internals."""
    text = str(error).partition("Config search path:")[0].partition("See https://")[0]
    key = getattr(error, "full_key", None)
    message = " ".join(text.partition("full_key:")[0].split())
    return f"{key}: {message}" if key else message
