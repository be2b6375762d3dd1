"""Signals: the features that hide each other from the screen."""
