from parss.scans.datasets import written_as  # noqa: F401 FORWARD
