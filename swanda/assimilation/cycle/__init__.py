"""Cycling forecasts: each analysis starts from what the last one found, and its forecast is scored later."""
