"""The process grid, halos, reductions and aborts: the only code that imports MPI."""
