"""Fits, spectra and figures of runs, finished or in progress. Needs neither MPI nor numba."""
