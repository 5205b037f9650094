_target_: mcwind_jax.Subgrid
cells: 50
virtual_points: 100000
half_width: null
path: null
