"""The files that SWAN reads and writes."""
