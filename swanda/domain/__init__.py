"""A run as numbers on a mesh, whatever engine solves it."""
