"""Checks of an installation, and the mend for each fault."""
