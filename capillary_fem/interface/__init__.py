"""The interface: its contour, curved reconstruction, signed distance and measures."""
