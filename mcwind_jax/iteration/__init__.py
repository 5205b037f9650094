"""The loop from the packets' estimators back to the plasma, with one module for each scheme."""
