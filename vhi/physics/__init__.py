"""The weak form of a step, and the vocabulary in which a model writes it."""
