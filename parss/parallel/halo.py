from parss.parallel.field import ghost_pieces  # noqa: F401 FORWARD
