"""Following a resting state while one value of a case changes."""
