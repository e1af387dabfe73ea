"""The normal distribution's one number that all intervals share."""

Z90 = 1.6448536
"""The 95th percentile of a unit normal, and so the half width of its 90% interval."""
