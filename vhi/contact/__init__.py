"""Contact points, their normals, and the laws at them."""
