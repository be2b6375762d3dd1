"""Exact square-root Lassos, and the inversion of tests built on them. Arrays in, arrays out.

Notation
--------
``n``, ``p``  samples and columns. A design is stored as p rows of length n, so that a column is contiguous.
``λ``         the penalty in ‖y − Zb‖₂ + λ‖b‖₁. With columns of length 1 this is the usual λ of
              ‖y − Zb‖₂/√n + λ‖b‖₁ on columns of mean square 1, so n never enters the solver.
``A``, ``s``  the support of b, and its signs.
``G``, ``L``  Z_AᵀZ_A and its lower Cholesky factor.
``r``, ``σ``  the residual and its length. At the optimum zᵀr = λσs on the support and |zᵀr| ≤ λσ off it:
              the KKT conditions.
pass          one float32 product of a block's residuals with every column.

The kernels, from the inside out: `active_set` (the optimum on one support), `working_set` (on a few columns),
`inversion` (the t at which a statistic meets its level), `screening` (all columns), `rounds` (a block).
`batch` drives them from Python. Apart from these, `saddlepoint` gives the tail of a sum over permutations.
"""
