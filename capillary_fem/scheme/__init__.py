"""The scheme: energy, band, Newton solver, T_h, S_h and the time loop."""
