_target_: mcwind_jax.ClumpedWind
radius: 19 Rsun
extent: 20.0
mass_loss_rate: 2.0e-6 Msun/yr
v_base: 20 km/s
v_terminal: 2250 km/s
beta: 1.0
shells: 64
latitudes: 48
longitudes: 96
clumps: 600
clump_size: 0.08
clump_mass: 0.9
clump_start: 1.1
seed: 1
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
