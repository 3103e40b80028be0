"""Epitaxial thin-film growth with slope selection, on MPI ranks."""
