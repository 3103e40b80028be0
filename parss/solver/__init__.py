"""The solve of one step: the descent loop, its line search, and the preconditioners."""
