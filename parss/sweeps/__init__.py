"""Many runs that differ in a few settings: planning them, running them, and their status."""
