"""The balance of forces on the interface itself: steps near equilibrium, rest, and its stability."""
