# @package _global_
# An O supergiant's wind of hydrogen and helium, with every process on; add plasma=nlte to iterate.
defaults:
  - override /model: o_star_wind
  - override /plasma: nebular

packets: 4e6

star:
  temperature: 40000
  limb_darkening: 0.6

transport:
  line_mode: macroatom
  lines: true
  electron_scattering: true
  bound_free: true
  free_free: true
  collisions: true

spectrum:
  min: 200
  max: 20000
  bins: 1500
