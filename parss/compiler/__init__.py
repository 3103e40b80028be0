"""Turns kernels, written in Python with explicit vectors, into cached machine code."""
