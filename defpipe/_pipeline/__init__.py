"""The workflow's steps, as plain functions that loop over the analyses.

Inside Snakemake, `snakefile` answers the rules' questions, `plan` decides what is to be computed, and
`resume` finds what is left of it and writes the `schedule` of jobs. Each job then runs a module of `stages`.
"""
