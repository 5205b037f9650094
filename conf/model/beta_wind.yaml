_target_: mcwind_jax.BetaWind
radius: 19 Rsun
extent: 20.0
mass_loss_rate: 2.0e-6 Msun/yr
v_base: 20 km/s
v_terminal: 2250 km/s
beta: 1.0
shells: 100
r_min: null
r_max: null
v_min: null
v_max: null
tau_max: null
abundances: solar
density_scale: 1.0
temperature: null
filling_factor: null
turbulence: null
