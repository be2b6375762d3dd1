"""Plots and tables for the page, from result tables alone."""
