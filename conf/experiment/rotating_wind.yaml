# @package _global_
# The ultraviolet resonance doublets of an O star, in a rotating wind with a dense equator.
defaults:
  - override /model: rotating_wind
  - override /plasma: o_star_ions

packets: 1e7

star:
  temperature: 40000

transport:
  line_mode: scatter

spectrum:
  min: 1000
  max: 1600
  bins: 1200
  scale: linear
