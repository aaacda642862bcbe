"""The engine's shards as Dask futures.

Every step is a pure function of the step before, and random numbers come from counters. So when a worker dies,
Dask recomputes its shards from their history, and they come back exactly as they were.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs

from banppa._distributed.allocator import Lease
from banppa._engine.shards import Shard

R = TypeVar("R")


@attrs.frozen
class _Parcel:
    """Hides arguments from Dask, which would otherwise search them for tasks and rebuild their containers."""

    contents: tuple[Any, ...]


def _array_bytes(value: Any) -> int:
    if attrs.has(type(value)):
        return sum(map(_array_bytes, attrs.astuple(value, recurse=False)))
    return getattr(value, "nbytes", 0)


@attrs.frozen(eq=False)
class Held:
    """A part on a worker, with the result that came with it. Its size tells Dask to move tasks, not parts."""

    part: Any
    result: Any
    lease: Lease | None = None

    def __sizeof__(self) -> int:
        # A few versions of a shard are alive at once and share most arrays, so each owns up to its share alone.
        return _array_bytes(self.part) // (3 if isinstance(self.part, Shard) else 1)


def _update(held: Held, parcel: _Parcel) -> Held:
    lease = held.lease or Lease()
    part, result = _collect(held, parcel)
    return Held(part, result, lease)


def _collect(held: Held, parcel: _Parcel) -> Any:
    function, *args = parcel.contents
    return function(held.part, *args)


def _result(held: Held) -> Any:
    return held.result


def results_of(client: Any, held: list[Any]) -> list[Any]:
    return client.gather(client.map(_result, held, pure=False))


@attrs.frozen(eq=False)
class RemoteShards:
    client: Any
    held: tuple[Any, ...]  # futures of Held

    def _map(self, task: Callable[..., Any], *contents: Any) -> list[Any]:
        """The arguments ride in each task. As a task of their own, they would cost a trip from worker to worker."""
        return self.client.map(task, self.held, [_Parcel(contents)] * len(self.held), pure=False)

    def _updated(self, held: list[Any]) -> tuple["RemoteShards", list[Any]]:
        return RemoteShards(self.client, tuple(held)), results_of(self.client, held)

    def update(self, function: Callable[..., tuple[Any, R]], *args: Any) -> tuple["RemoteShards", list[R]]:
        return self._updated(self._map(_update, function, *args))

    def update_each(
        self, function: Callable[..., tuple[Any, R]], items: Sequence[Any]
    ) -> tuple["RemoteShards", list[R]]:
        pairs = zip(self.held, items, strict=True)
        return self._updated(
            [self.client.submit(_update, held, _Parcel((function, item)), pure=False) for held, item in pairs]
        )

    def collect(self, function: Callable[..., R], *args: Any) -> list[R]:
        return self.client.gather(self._map(_collect, function, *args))
