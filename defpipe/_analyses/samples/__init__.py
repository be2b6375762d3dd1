"""The samples themselves, so that an outlier or a batch shows before any result is read."""
