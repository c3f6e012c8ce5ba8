"""Robust positions from ranges."""
