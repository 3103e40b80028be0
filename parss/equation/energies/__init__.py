"""The energy densities F, one file each."""
