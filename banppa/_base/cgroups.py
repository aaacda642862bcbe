"""The limits that Linux control groups put on this process, as under Slurm, Kubernetes, Docker or systemd.

A limit on any enclosing group binds too, so the least one counts. Versions 1 and 2 may be mounted side by side.
"""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_limit() -> float:
    """In bytes, or infinity."""
    limits = [math.inf]
    for folder in _folders("memory"):
        # In version 1 the statistics also tell of enclosing groups that a container cannot see.
        inherited = re.findall(r"^hierarchical_memory_limit (\d+)", _read(folder / "memory.stat"), re.MULTILINE)
        stated = [*_read(folder / "memory.max").split(), *_read(folder / "memory.limit_in_bytes").split(), *inherited]
        limits += [int(word) for word in stated if word.isdecimal()]
    return min(limits)


def usable_cores() -> int:
    """The cores that this process may run on, or its quota of processor time, rounded up, if that is less."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _folders("cpu"):
        stated = (
            _read(folder / "cpu.max") or f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
        )
        if found := re.fullmatch(r"([1-9]\d*)\s+([1-9]\d*)\s*", stated):  # no quota is "max" or -1
            limits.append(math.ceil(int(found[1]) / int(found[2])))
    return min(limits)


def _read(path: Path) -> str:
    with contextlib.suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""


def _folders(controller: str) -> Iterator[Path]:
    """The folder of this process's group and of each one around it, wherever the controller may be mounted."""
    groups: dict[str, PurePosixPath] = {}  # by controller; version 2 names none
    for names, group in re.findall(r"^\d+:([^:\n]*):(.*)$", _read(_PROCESS / "cgroup"), re.MULTILINE):
        groups |= dict.fromkeys(names.split(","), PurePosixPath(group))
    mounts = re.findall(
        r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)$", _read(_PROCESS / "mountinfo"), re.MULTILINE
    )
    for root, point, kind, options in mounts:
        key = "" if kind == "cgroup2" else controller
        if key in groups and (not key or key in options.split(",")):
            # A container often has its own group mounted as the top, under a name that it cannot relate to its path.
            root, group = _unescaped(root), groups[key]
            below = (
                group.relative_to(root) if group.is_relative_to(root) and ".." not in group.parts else PurePosixPath()
            )
            yield from (Path(_unescaped(point), part) for part in (below, *below.parents))


def _unescaped(field: str) -> str:
    """The table of mounts writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)
