"""--help. Hydra's own takes a second to list the config groups."""

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from mcwind_jax.cli.schema import CONF, groups

_USAGE = """\
Monte Carlo spectra of stellar winds and supernova ejecta.

  python -m mcwind_jax +experiment=tardis_compare
  python -m mcwind_jax examples=.
  python -m mcwind_jax model.path=wind.csv packets=0
  python -m mcwind_jax model.path=wind.csv star.temperature=40000 plasma=nlte \\
      spectrum.line=Halpha output.dir=outputs/halpha
  python -m mcwind_jax reuse=outputs/halpha spectrum.line=C_IV
  python -m mcwind_jax -m +experiment=tardis_compare transport.line_mode=scatter,macroatom
  mpiexec -n 2 python -m mcwind_jax +experiment=double_clump output.dir=outputs/clump
  python -m mcwind_jax restart=outputs/clump packets=1e8

A bare number is cgs, except wavelengths (Angstrom, vacuum) and angles (degrees).
A quantity also takes a unit: 13day, "19 Rsun", 2250km/s. A count may be written 1e6.
examples=DIR copies the example inputs there, and packets=0 only reads, checks and plots a model.
docs/configuration.md explains every key, and --hydra-help lists the other flags.
"""


def help_text(overrides: list[str]) -> str:
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = OmegaConf.to_yaml(compose("config", overrides))
    choices = [
        f"  {'+' if group == 'experiment' else ''}{group}={'|'.join(options)}"
        for group, options in groups().items()
        if len(options) > 1
    ]
    keys = [f"  {line}" for line in config.splitlines() if "_target_" not in line]
    heading = "\nThe keys, with the choices given so far. Set one as in spectrum.bins=500:\n"
    return "\n".join([_USAGE, "The choices:\n", *choices, heading, *keys])
