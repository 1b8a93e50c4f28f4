"""The iterations that impose contact laws and bounds."""
