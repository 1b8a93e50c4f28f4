"""Building, reading, selecting and refining meshes."""
