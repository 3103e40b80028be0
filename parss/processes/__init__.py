"""Starting ranks on this machine from one process, for `--processes`."""
