"""Convergence and scaling studies."""
