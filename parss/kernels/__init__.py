"""Compiled stencils on plain arrays: no MPI, no settings and no formula of their own.

A kernel takes the `interior` of a padded array (see `padding`) and reaches the ghost cells by
indexing past its edges. It works on whole vectors, so lanes beyond the ghosts hold arbitrary
values: sums leave them out through `within`.
"""
