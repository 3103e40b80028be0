"""Solving the nonlinear equation of one implicit step, and the preconditioners for it."""
