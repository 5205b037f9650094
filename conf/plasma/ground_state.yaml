_target_: mcwind_jax.GroundState
ions: {}
ion_exponents: {}
