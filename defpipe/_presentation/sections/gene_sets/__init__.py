"""The gene sets."""
