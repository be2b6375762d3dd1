"""The signals. The screen lists them among each response's findings."""
