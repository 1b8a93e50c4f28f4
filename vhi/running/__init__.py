"""A whole run: checks, steps, adaptivity and output."""
