"""The simulations behind docs/validation.md. The Snakefile in this folder runs them.

`plan` lists the experiments. Each has a module of its name, with three functions:

``simulate(draws)``    the rows of one replicate, each with a `setting` and a `method`.
``measure(table)``     what is averaged over the replicates: a column for each measure, on the same rows.
``plot(table)``        the figure.
"""
