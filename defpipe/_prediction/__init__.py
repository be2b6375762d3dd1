"""Apply a run's stored models to new samples."""
