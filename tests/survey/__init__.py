"""Seeded, well-posed contact problems, each step of which is certified in NumPy."""
