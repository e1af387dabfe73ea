"""Weak-constraint 4D-Var by the representer method."""
