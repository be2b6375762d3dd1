"""One module for each file format. Nothing is imported here, so that `files` stays light."""
