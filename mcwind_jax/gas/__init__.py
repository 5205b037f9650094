"""What the kernel asks of the gas: opacities, the macro-atom and the k-packet."""
