_target_: mcwind_jax.plasma.given.Given
path: null
