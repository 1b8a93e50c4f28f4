"""The case file and its formulas."""
