_target_: mcwind_jax.Direct
path: null
