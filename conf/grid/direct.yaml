_target_: mcwind_jax.grid.settings.Direct
path: null
