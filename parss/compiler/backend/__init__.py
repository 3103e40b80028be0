"""The only code that uses numba and SymPy. It is imported when the cache lacks a kernel."""
