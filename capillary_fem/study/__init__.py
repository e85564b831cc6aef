"""Refinement studies and exact solutions."""
