"""Files, their dialects, and the joining of ids. No statistics."""
