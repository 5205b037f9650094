# Ion fractions chosen to show saturated and unsaturated doublets in an O star's wind.
_target_: mcwind_jax.GroundState
ions: {C_IV: 0.01, N_V: 0.01, Si_IV: 0.001, P_V: 0.2, O_VI: 0.001}
ion_exponents: {}
