"""A folder for each analysis, named as its package is.

`section.html` has any of the macros that the page asks for. `section.py`, if there is one, has a `SECTION`.
"""
