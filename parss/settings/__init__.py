"""The settings of a run: their declarations, presets, config files and flags."""
