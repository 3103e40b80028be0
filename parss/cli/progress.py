from parss.progress import CommandProgress as Progress  # noqa: F401 FORWARD
