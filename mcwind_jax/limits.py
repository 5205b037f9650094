"""The largest inputs that are accepted. Each is checked before memory is allocated."""

from mcwind_jax.errors import InputError

MODEL_CELLS = 256**3
GRID_CELLS = 512**3
LINES = 5_000_000
PACKETS = 10**15
SPECTRUM_BINS = 1_000_000
RAY_BATCHES = 128
TALLY_VALUES = 200_000_000
TABLE_BYTES = 16 * 2**30
FILE_BYTES = 4 * 2**30
YAML_BYTES = 2**20
YAML_DEPTH = 32
YAML_VALUES = 100_000
TEXT_LINES = 2 * MODEL_CELLS + 1000


def check_limit(what: str, size: float, limit: float, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{what}: {size:.4g} is past the limit of {limit:.4g}. {remedy}")
