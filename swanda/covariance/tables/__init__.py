"""Look-up tables of covariances."""
