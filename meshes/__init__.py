"""Gmsh geometries with named groups."""
