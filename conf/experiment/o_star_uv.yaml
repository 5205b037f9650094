# @package _global_
# The ultraviolet spectrum of an O star's wind in NLTE, over CMFGEN's spectrum of the same model.
defaults:
  - override /model: file
  - override /plasma: nlte

packets: 7e5
iteration_packets: 2e5

model:
  path: example:cmfgen_o40/RVTJ
  v_min: 14 km/s
  turbulence: [50 km/s, 225 km/s]

star:
  spectrum: example:cmfgen_o40/photosphere.csv.xz

atomic:
  # The sizes of the atoms in that run of CMFGEN. For a real star take the whole atoms, which
  # recombine more: atomic.max_levels=null.
  max_levels:
    {C_III: 14, C_IV: 12, N_III: 14, N_IV: 14, N_V: 10, O_III: 14, O_IV: 14, O_V: 14, O_VI: 6,
     Si_IV: 11, P_IV: 5, P_V: 11, S_IV: 10, S_V: 11, S_VI: 11}

transport:
  line_profile: doppler

spectrum:
  min: 1100
  max: 1750
  bins: 650
  scale: linear
  focus: true

telescope:
  observed: example:cmfgen_o40/CMFGEN.csv.xz
  observed_column: 2
  labels: [P_V_1118, C_III_1176, N_V_1239, O_IV_1340, Si_IV_1394, S_V_1502, C_IV_1548, He_II_1640,
           N_IV_1719]
