"""Measure the chosen test's error rates on the user's own matrix, with simulated responses.

`scenarios` draws a response with known effects, `trial` tests and scores it, `summary` averages the trials,
`remedies` lists what to try where a level is not held, `verdict` puts it in words, and `run` joins them.
"""
