"""Cohorts, coded variables, filters, and all that is refused before a fit."""
