"""When one task ends. The env calls this with arrays, and the solver with numbers."""

from typing import Any

import numpy as np

from ...compiling.jit import formula


@formula
def ends_of(free: Any, ready: Any, ready_to_send: Any, times: Any, downloads_queue: bool) -> Any:
    """When a task would leave the phone if it ran there, and the other three if it were offloaded.

    Args:
        free: when the phone, the uplink, the server and the downlink are next free.
        ready: when the task may start on the phone.
        ready_to_send: when its upload may start.
        times: how long it takes on each of the four.
        downloads_queue: whether a download waits for the one before.
    """
    local = np.maximum(free[0], ready) + times[0]
    sent = np.maximum(free[1], ready_to_send) + times[1]
    computed = np.maximum(free[2], sent) + times[2]
    download = np.maximum(free[3], computed) if downloads_queue else computed
    return local, sent, computed, download + times[3]
