__version__ = "0.4.0"

# Raise this when a change alters any number, or the layout of a file in the work folder. Stored fits are
# keyed on it, so every study is then refitted.
ALGORITHM_VERSION = 9

# Raise this when published files change in a way that a reader must know of, and add a migration.
FORMAT_VERSION = 2
