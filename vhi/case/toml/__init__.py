"""Reading and writing TOML as people save it."""
