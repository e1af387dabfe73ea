"""The solver of the action balance and of its linearisation, compiled by numba once for each machine."""
