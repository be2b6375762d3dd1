"""Tables and notices in words and pictures: the terminal, the page, the figures and the spreadsheets.

Nothing here computes a statistic. `sections` has a folder for each analysis.
"""
