"""TOML files as validated tables of settings."""
