"""The formats of wave records and spectra."""
