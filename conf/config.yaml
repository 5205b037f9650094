# docs/configuration.md explains every key.
defaults:
  - _self_
  - model: file
  - star: default
  - atomic: default
  - grid: direct
  - plasma: lte
  - transport: default
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

packets: 1000000
seed: 0
iterations: null
iteration_packets: null
threads: null
device: auto
restart: null
observers: []

spectrum:
  _target_: mcwind_jax.results.settings.Spectrum
  min: 500.0
  max: 20000.0
  bins: 1000
  scale: log
  focus: false
  origins: true
  inclinations: 1
  azimuths: 1

image:
  _target_: mcwind_jax.results.settings.Image
  pixels: 0
  half_width: null
  min: null
  max: null
  bins: 1
  line: null
  velocity: null

telescope:
  _target_: mcwind_jax.results.settings.Telescope
  distance: null
  radial_velocity: 0.0
  resolving_power: null
  fwhm: null
  air: false
  continuum: []
  continuum_degree: 1
  equivalent_widths: []
  line: null
  observed: null
  observed_wavelength_unit: null
  observed_flux_unit: null

checkpoint:
  _target_: mcwind_jax.runtime.settings.Checkpoint
  every: 600.0
  wall_time: null

output:
  _target_: mcwind_jax.runtime.settings.Output
  dir: null
  plots: true
  export_model: null

hydra:
  # A run makes and locks its own folder, and keeps its config in run.zarr.
  run:
    dir: .
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}
  output_subdir: null
  job:
    name: mcwind_jax
    chdir: false
  help:
    template: |
      Monte Carlo spectra of stellar winds and supernova ejecta.

        python -m mcwind_jax +experiment=tardis_compare
        python -m mcwind_jax model=file model.path=wind.csv packets=0
        python -m mcwind_jax model=file model.path=wind.csv star.temperature=40000 packets=1e7
        python -m mcwind_jax -m +experiment=tardis_compare transport.line_mode=scatter,macroatom
        mpiexec -n 2 python -m mcwind_jax +experiment=double_clump output.dir=outputs/clump
        python -m mcwind_jax restart=outputs/clump packets=1e8

      A bare number is cgs, except wavelengths (Angstrom, vacuum) and angles (degrees).
      A quantity also takes a unit: 13day, "19 Rsun", 2250km/s. A count may be written 1e6.
      packets=0 only reads, checks and plots the model. docs/configuration.md explains every key.

      Choose with group=option, or +experiment=option:

      $APP_CONFIG_GROUPS
      Set with key=value, as in spectrum.bins=500. With the choices given so far, the keys are:

      $CONFIG
