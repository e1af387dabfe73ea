"""Long records of waves at named points, in bounded memory."""
