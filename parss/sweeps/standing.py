from parss.sweeps.folder import missing_members, note_failure  # noqa: F401 FORWARD
