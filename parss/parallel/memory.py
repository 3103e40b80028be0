from parss.memory import bytes_per_cell, check_memory  # noqa: F401 FORWARD
