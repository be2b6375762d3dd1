"""The data behind the features that a reader will ask about, sample by sample."""
