"""What the workflow's jobs do. Each module has a `run(job)`, and `step` serves every step of an analysis."""
