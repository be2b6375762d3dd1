"""The network: every pair of features, given all the others."""
