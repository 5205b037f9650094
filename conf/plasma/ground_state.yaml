_target_: mcwind_jax.GroundState
ions: {}
