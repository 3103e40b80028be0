"""FORWARD: goes when compiler/ has the derivatives."""
