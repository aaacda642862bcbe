"""How much memory this process may use."""

import sys

from banppa._base.cgroups import memory_limit


def machine_bytes() -> int:
    """The machine's memory, or the limit of this process's container, job or ``ulimit -v`` if that is lower."""
    import psutil

    limits = [psutil.virtual_memory().total, memory_limit()]
    if sys.platform == "linux":
        import resource

        if (addressable := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(addressable)
    return int(min(limits))
