"""What may be wrong in a run, and by how much."""
