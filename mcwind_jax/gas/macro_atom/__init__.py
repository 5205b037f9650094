"""The macro-atom: which transition re-emits absorbed energy (Lucy 2002, 2003; sections 2.2, 2.3).

`channels` defines its jumps. `chain_solver` finds their outcome before a pass, and `solved_chain`
draws from that; `walk` jumps one step at a time instead. `reemission` is what the kernel calls.
"""
