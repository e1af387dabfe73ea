"""The folder in which an ensemble is stored."""
