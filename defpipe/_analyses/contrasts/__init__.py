"""Contrasts: weighted sums of the coefficients, and the mean response of new samples."""
