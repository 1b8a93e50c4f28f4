"""The checked problem as plain data, and what a model states."""
