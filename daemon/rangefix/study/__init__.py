"""Simulations, the paper's experiments and plots."""
