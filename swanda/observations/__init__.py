"""Gauges, their operators, their quality control and their misfit."""
