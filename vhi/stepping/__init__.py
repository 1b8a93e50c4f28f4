"""Time grids, the state and the loop."""
