"""The published examples, as case files."""
