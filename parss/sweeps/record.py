from parss.sweeps.folder import Sweep  # noqa: F401 FORWARD
