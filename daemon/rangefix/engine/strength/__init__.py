"""Placing targets by signal strength, which is too rough to solve for: each cell of a grid has a probability."""
