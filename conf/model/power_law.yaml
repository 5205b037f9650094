_target_: mcwind_jax.PowerLaw
time: 13 day
v_inner: 5000 km/s
v_outer: 30000 km/s
shells: 20
density: 1.0e-13
density_velocity: 5000 km/s
density_time: 13 day
exponent: -2.0
r_min: null
r_max: null
v_min: null
v_max: null
tau_max: null
abundances: paper
density_scale: 1.0
temperature: null
filling_factor: null
turbulence: null
