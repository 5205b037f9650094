"""The command line, with a second rank that stalls or fails: uneven_ranks.py FAULT FLAG keys..."""

import sys
import time
from pathlib import Path

from mcwind_jax.cli.main import main
from mcwind_jax.runtime.launcher import world
from mcwind_jax.transport.batch import Batch

fault, flag, *arguments = sys.argv[1:]
submit, submitted = Batch.submit, []


def uneven_submit(batch, numbers):
    submitted.append(len(numbers))
    if world().first and sum(submitted) > 180_000:
        Path(flag).touch()
    if not world().first and fault == "fail":
        raise ZeroDivisionError("the second rank broke")
    # Ends only if the first rank takes nine tenths of the work.
    while not world().first and not Path(flag).exists():
        time.sleep(0.01)
    submit(batch, numbers)


Batch.submit = uneven_submit
sys.exit(main(arguments))
