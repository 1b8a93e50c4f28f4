"""The vhi command. Its modules import the heavy libraries only once a command runs."""
