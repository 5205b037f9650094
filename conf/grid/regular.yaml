_target_: mcwind_jax.grid.settings.Regular
cells: 150
half_width: null
path: null
