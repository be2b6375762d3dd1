"""The features' values, sample by sample."""
