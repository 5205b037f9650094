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
reuse: null
observers: []

spectrum:
  _target_: mcwind_jax.Spectrum
  line: null
  min: 500.0
  max: 20000.0
  bins: 1000
  scale: log
  focus: false
  origins: true
  inclinations: 1
  azimuths: 1
  method: packets
  source_packets: null
  rays: null
  source_resolution: 1.0

image:
  _target_: mcwind_jax.Image
  pixels: 0
  half_width: null
  min: null
  max: null
  bins: 1
  line: null
  velocity: null

telescope:
  _target_: mcwind_jax.Telescope
  distance: null
  radial_velocity: 0.0
  reddening: 0.0
  r_v: 3.1
  hydrogen_column: 0.0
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
  observed_column: null
  observed_flags: auto
  mask: []
  labels: []

fit:
  _target_: mcwind_jax.Fit
  vary: []
  bounds: []
  windows: []
  continuum_degree: auto
  max_steps: 30

checkpoint:
  _target_: mcwind_jax.Checkpoint
  every: 600.0
  wall_time: null

output:
  _target_: mcwind_jax.Output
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
