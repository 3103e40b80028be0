from parss.storage.checkpoints import last_checkpoint  # noqa: F401 FORWARD
