"""Scores, baselines and twin experiments."""
