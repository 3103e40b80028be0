from parss.settings.flags import (  # noqa: F401 FORWARD
    add_settings_flags,
    flags_given,
    settings_from_flags,
)
