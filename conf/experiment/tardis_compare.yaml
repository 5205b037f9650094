# @package _global_
# The paper's comparison with TARDIS: hydrogen and helium ejecta at 13 days, lines only.
defaults:
  - override /model: paper_supernova
  - override /grid: regular
  - override /plasma: lte

packets: 1e7

star:
  # 10^9.44 of TARDIS's solar luminosity, 3.846e33 erg/s.
  luminosity: 1.059276359303846e43
  frame: comoving

atomic:
  max_n: 5
  # As in the paper and in our TARDIS runs. Branching out of a level depends on its l.
  resolve_l: true

transport:
  line_mode: macroatom
  electron_scattering: false
