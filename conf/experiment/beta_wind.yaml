# @package _global_
# The ultraviolet resonance doublets of an O star, in a smooth β-law wind.
defaults:
  - override /model: beta_wind
  - override /plasma: o_star_ions

packets: 1e7

star:
  temperature: 40000
  # Scattering moves light by at most twice the wind's speed, so this band fills the spectrum.
  band: [980, 1630]

transport:
  line_mode: scatter

spectrum:
  min: 1000
  max: 1600
  bins: 2400
  scale: linear
