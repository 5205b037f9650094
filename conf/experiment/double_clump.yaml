# @package _global_
# The paper's test of its grids: a dense shell with two peaks, seen in Hγ and Hδ.
defaults:
  - override /model: double_clump
  - override /plasma: lte

packets: 1e7

star:
  temperature: 14734

transport:
  line_mode: macroatom
  electron_scattering: false

spectrum:
  min: 900
  max: 8000
  bins: 3000
