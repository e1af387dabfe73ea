"""Soundings, seabed grids, altimeters and moving ADCPs."""
