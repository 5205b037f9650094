_target_: mcwind_jax.Given
path: null
