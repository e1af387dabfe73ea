"""Calibration: the constant coefficients with which the model alone best fits the gauges."""
