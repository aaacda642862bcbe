"""How much memory this process may use."""

from pathlib import Path


def machine_bytes() -> int:
    """The machine's memory, or the container's limit if that is lower."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):  # no such controller, or the word "max"
            continue
    return min(limits)
