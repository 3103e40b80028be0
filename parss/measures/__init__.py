"""What is measured on a surface: in a run, on a snapshot or on a scan, by the same code.

A run imports this package before its first step, so nothing here may import SciPy, which is slow.
"""
