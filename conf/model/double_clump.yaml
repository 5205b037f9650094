_target_: mcwind_jax.ClumpShell
radius: 16145 Rsun
extent: 10.0
v_outer: 28750 km/s
density: 1.0e-14
clump_density: 1.0e-13
clump: [6.0, 6.5]
peaks: [6.05, 6.45]
width: 0.15
step: 0.5
clump_step: 0.01
r_min: null
r_max: null
v_min: null
v_max: null
tau_max: null
abundances: paper
density_scale: 1.0
temperature: 14734.0
filling_factor: null
turbulence: null
