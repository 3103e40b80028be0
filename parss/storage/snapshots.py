# ruff: noqa
from parss.storage.snapshot import read_settings, verify_together, write_snapshot  # noqa: F401 FORWARD
