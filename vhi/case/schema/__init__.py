"""The keys of a case, and the kinds of their values."""
