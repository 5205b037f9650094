_target_: mcwind_jax.Regular
cells: 150
half_width: null
path: null
