"""python -m mcwind_jax"""

import gc
import sys

from mcwind_jax.cli.main import main

if __name__ == "__main__":
    # Imports make many objects and no garbage. Searching them less often, and not again at exit,
    # saves a tenth of a short run.
    gc.set_threshold(100_000)
    status = main(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
