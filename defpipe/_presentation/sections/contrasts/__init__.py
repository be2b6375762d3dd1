"""The contrasts."""
