"""Result folders: writers, checkpoints and pictures."""
