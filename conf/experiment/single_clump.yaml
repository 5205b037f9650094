# @package _global_
# The paper's test of its grids: a homologous wind with one dense shell.
defaults:
  - override /model: single_clump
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
