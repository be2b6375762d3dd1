"""Readers of a Python caller's arrays and tables."""
