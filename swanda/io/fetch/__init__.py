"""Downloads from the agencies' services."""
