"""The pose of a known object from a sparse cloud of points on it."""
