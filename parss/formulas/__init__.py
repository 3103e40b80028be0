"""Formulas that users type. They are parsed as arithmetic, and never executed as Python."""
