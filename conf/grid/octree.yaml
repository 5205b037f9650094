_target_: mcwind_jax.Octree
cells: 10
virtual_points: 1000000
min_width: null
half_width: null
path: null
