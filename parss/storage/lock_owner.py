# ruff: noqa: I001
from parss.storage.lock import BEACON_NAME  # noqa: F401 FORWARD
from parss.storage.lock import LOCK_NAME  # noqa: F401 FORWARD
from parss.storage.lock import SILENCE  # noqa: F401 FORWARD
from parss.storage.lock import STATUS_NAME  # noqa: F401 FORWARD
from parss.storage.lock import holder_is_alive  # noqa: F401 FORWARD
from parss.storage.lock import owner_name  # noqa: F401 FORWARD
from parss.storage.lock import read_owner  # noqa: F401 FORWARD
