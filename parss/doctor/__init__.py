"""Checks of an installation, and advice on each fault."""
