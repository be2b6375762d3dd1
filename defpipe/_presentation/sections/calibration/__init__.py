"""The calibration."""
