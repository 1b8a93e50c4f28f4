"""Residual error indicators, true errors and marking."""
