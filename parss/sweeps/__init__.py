"""Many runs that differ in a few settings: planning them, running them, and their status."""

from parss.sweeps.members import Member  # noqa: F401 FORWARD
