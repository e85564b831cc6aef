"""The capillary-fem command."""
