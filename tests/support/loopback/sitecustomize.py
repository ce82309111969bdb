"""Python imports this as it starts, so the processes that tests launch are guarded too."""

import network_guard

network_guard.install()
