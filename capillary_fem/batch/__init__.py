"""Running cases as jobs: one run with its checkpoints, stop requests, and sweeps."""
