# @package _global_
# Hα of an O supergiant's wind in NLTE, from which a mass-loss rate is measured.
# Add spectrum.method=rays for the same profile far sooner.
defaults:
  - override /model: o_star_wind
  - override /plasma: nlte

packets: 2e7

star:
  temperature: 40000
  limb_darkening: 0.6

spectrum:
  min: 6350
  max: 6780
  bins: 215
  scale: linear
  focus: true

telescope:
  line: 6564.61
  continuum: [[6350, 6430], [6700, 6780]]
  continuum_degree: 2
  equivalent_widths: [[6470, 6660]]
