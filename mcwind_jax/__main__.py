"""python -m mcwind_jax"""

import sys

from mcwind_jax.cli.main import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
