_target_: mcwind_jax.grid.settings.Subgrid
cells: 50
virtual_points: 100000
half_width: null
path: null
