"""Errors, ranks, timing, memory and spelling: what every other package uses."""
