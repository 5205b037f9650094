"""The state of the gas, and the modes that find it: the paper's section 5 and appendix C."""
