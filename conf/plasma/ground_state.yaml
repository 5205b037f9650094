_target_: mcwind_jax.plasma.modes.GroundState
ions: {}
