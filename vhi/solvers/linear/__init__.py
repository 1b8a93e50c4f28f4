"""The linear systems beneath the iterations."""
