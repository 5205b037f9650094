# @package _global_
# A fit of a β-law wind to N V of a synthetic O star, behind interstellar Lyman α.
defaults:
  - override /model: beta_wind
  - override /plasma: ground_state

model:
  v_terminal: 2300 km/s
  turbulence: 80 km/s

star:
  temperature: 45000

plasma:
  ions: {N_V: 0.001}

transport:
  line_profile: doppler

spectrum:
  line: N_V

telescope:
  observed: example:star_nv.csv
  reddening: 0.1
  hydrogen_column: 1.0e+21
  mask: [[1250.2, 1251.0], [1253.4, 1254.2]]

fit:
  vary: [model.v_terminal, model.beta, model.turbulence, plasma.ions.N_V, telescope.hydrogen_column]
