from parss.surfaces import scan_log
from parss.surfaces.scan import InitialSurface, open_initial  # noqa: F401 FORWARD

InitialSurface.notes = scan_log.notes  # type: ignore[attr-defined]  # FORWARD
InitialSurface.warnings = scan_log.warnings  # type: ignore[attr-defined]  # FORWARD
