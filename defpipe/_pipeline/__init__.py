"""The workflow's side of the package.

`snakefile` answers the rules' questions in Snakemake's own process, and loads no study. The checkpoint job
makes the `plan`, and writes its `outline`: the files that the other jobs are to make. Each job runs a module
of `jobs`.
"""
