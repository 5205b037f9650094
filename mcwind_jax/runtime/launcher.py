"""Whether a launcher started this process as one of several ranks. Only then is MPI imported."""

import logging
import os
from functools import cache

from mcwind_jax.errors import RunError
from mcwind_jax.runtime.ranks import Ranks

logger = logging.getLogger(__name__)

# How MPICH and its relatives, Open MPI and MVAPICH tell a job's size.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
# Launchers that tell only the rank.
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID")
# A shell that srun started inherits this, so it does not prove that MPI joins the tasks.
_SLURM_TASKS = "SLURM_STEP_NUM_TASKS"
_SERIAL = "MCWIND_SERIAL"


@cache
def world() -> Ranks:
    sizes = [os.environ[name] for name in (*_SIZE_VARIABLES, _SLURM_TASKS) if name in os.environ]
    launched = int(sizes[0]) if sizes and sizes[0].isdigit() else None
    has_rank = any(name in os.environ for name in _RANK_VARIABLES)
    if launched == 1 or not (launched or has_rank) or os.environ.get(_SERIAL, "0") not in ("", "0"):
        return Ranks()
    from mcwind_jax.runtime.mpi import MpiRanks

    try:
        return MpiRanks(launched)
    except RunError as error:
        alone = f"To run alone, as in a shell that srun started, set {_SERIAL}=1."
        if has_rank or any(name in os.environ for name in _SIZE_VARIABLES):
            raise RunError(f"{error} {alone}") from None
        cause = (
            f"srun started {launched} tasks, but MPI does not join them. For one run on all of "
            "them, give srun the --mpi= option that fits your MPI."
        )
        if os.environ.get("SLURM_PROCID", "0") != "0":
            raise RunError(cause) from None
        logger.warning(f"This process runs alone: {cause} {_SERIAL}=1 skips this check.")
        return Ranks()
