"""Formulas in x, y, z and t."""
