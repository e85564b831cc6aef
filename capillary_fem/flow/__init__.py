"""The public classes, the time loop and the choice of step."""
