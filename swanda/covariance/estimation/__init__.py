"""Covariances from ensembles and records, and the functions fitted to them."""
