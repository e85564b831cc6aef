"""One module for each physical effect."""
