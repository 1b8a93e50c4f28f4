"""Result folders, fields and checkpoints on disk."""
