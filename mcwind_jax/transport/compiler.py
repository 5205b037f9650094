"""What XLA is told, so that it writes quick loops for a CPU. None of it changes a result."""

import os
from typing import Any

_EXTRA_OPTIONS = "--xla_backend_extra_options"
# The tiled emitter passes each vector through the stack. Sibling loops are joined, to read their
# inputs once. XLA ignores a name that starts with xla_ and that it does not know.
_CPU_OPTIONS = "xla_cpu_disable_tiled_emitter=true,xla_cpu_use_multi_output_fusion=true"


def set_process_options() -> None:
    """XLA reads these from the environment alone, at its first use. A user's own are kept."""
    flags = os.environ.get("XLA_FLAGS", "")
    # A value without a leading dash names a file of flags.
    if _EXTRA_OPTIONS not in flags and flags.strip()[:1] in ("", "-"):
        os.environ["XLA_FLAGS"] = f"{flags} {_EXTRA_OPTIONS}={_CPU_OPTIONS}".strip()


def compiler_options(platform: str) -> dict[str, Any]:
    """Wide vectors. The barriers of `once` stay until XLA fuses; it cannot join a small loop that
    holds one into a single function.
    """
    if platform != "cpu":
        return {}
    passes = "cse_barrier_expander,small-while-loop-hoisting"
    return {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": passes}
