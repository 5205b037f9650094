# The wind of an O supergiant, of hydrogen and helium.
_target_: mcwind_jax.BetaWind
radius: 19 Rsun
extent: 20.0
mass_loss_rate: 1.0e-5 Msun/yr
v_base: 100 km/s
v_terminal: 2250 km/s
beta: 1.0
shells: 30
r_min: null
r_max: null
v_min: null
v_max: null
tau_max: null
abundances: {H: 0.72, He: 0.28}
density_scale: 1.0
temperature: 30000
filling_factor: null
turbulence: null
