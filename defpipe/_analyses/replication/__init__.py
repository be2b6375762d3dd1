"""Replication: do an earlier study's findings hold in this one? Only they are corrected for."""
