"""Saving a fit in progress, so that it resumes to the same result.

The last ascent is the only part of a fit whose length grows with the data, so that is what is saved. A search
before it works on a bounded sample, and is simply run again if it is cut short.
"""

import hashlib
import os
import time
from collections.abc import Iterator
from typing import Any, cast

import attrs
import numpy as np

from banppa._base.errors import ConfigurationError, ModelFileError
from banppa._base.types import Array, FilePath
from banppa._data.table import Table
from banppa._engine.ascent import Ascent
from banppa._engine.monitor import Sweep
from banppa._engine.shards import Shard, Shards, place
from banppa._engine.sweeps import Engine, State
from banppa._process.functions import Basis, Functions, Memory
from banppa._storage.archive import read_archive, write_archive
from banppa._storage.codec import decode, encode
from banppa.likelihoods._nodes import Nodes

_KIND, _VERSION = "banppa checkpoint", 2
_PAUSE = 20  # the time between saves, in multiples of the time that one takes
_LOCAL = ("credited", "params", "labels")
_NESTED = {"basis": Basis, "memory": Memory}


def _digest(records: Table) -> str:
    digest = hashlib.sha256(repr(records.domain).encode())
    for holder in [records] if records.exposure is None else [records, records.exposure]:
        for value in attrs.astuple(cast(Any, holder), recurse=False):
            if isinstance(value, np.ndarray):
                digest.update(np.ascontiguousarray(value).data)
    return digest.hexdigest()


def _local_state(shard: Shard) -> dict[str, Array]:
    return {name: getattr(shard, name) for name in _LOCAL if getattr(shard, name) is not None}


def _with_local_state(shard: Shard, saved: dict[str, Any]) -> tuple[Shard, None]:
    return attrs.evolve(shard, **saved), None


def _flatten(value: Any, prefix: str) -> Iterator[tuple[str, Array]]:
    for name, field in attrs.asdict(value, recurse=False).items():
        yield from _flatten(field, prefix + name) if name in _NESTED else [(prefix + name, field)]


def _unflatten(cls: Any, arrays: dict[str, Array], prefix: str) -> Any:
    names = attrs.fields_dict(cls)
    return cls(*(_unflatten(_NESTED[n], arrays, prefix + n) if n in _NESTED else arrays[prefix + n] for n in names))


@attrs.define
class Checkpoint:
    path: FilePath
    engine: Engine
    shards: Shards  # of tables
    _identity: dict[str, Any] = attrs.field(init=False)
    _due: float = attrs.field(init=False, default=0.0)

    def __attrs_post_init__(self) -> None:
        folder = os.path.dirname(os.path.abspath(self.path))
        if not os.path.isdir(folder) or not os.access(folder, os.W_OK):
            raise ConfigurationError(f"A checkpoint cannot be written in {folder}. Create it, or choose another.")
        model, seed = encode(self.engine.model), self.engine.seed
        self._identity = {"model": model, "seed": seed, "data": self.shards.collect(_digest)}

    def offer(self, now: Ascent) -> None:
        """Save, unless saving would then take too much of the time."""
        started = time.monotonic()
        if started >= self._due or now.converged:
            self._save(now)
            self._due = started + _PAUSE * (time.monotonic() - started)

    def _save(self, now: Ascent) -> None:
        state, monitor = now.state, self.engine.monitor
        parts = state.prior, state.allocation, state.constraint, state.grid.warp
        header = self._identity | {
            "state": encode((*parts, state.grid.whole, state.grid.exact, state.objective, state.age, state.round)),
            "ascent": [now.n_sweeps, now.converged],
            "history": encode(tuple(map(attrs.astuple, monitor.history))),
            "warnings": monitor.warnings,
        }
        arrays = dict(_flatten(state.latent, "latent"), counts=state.counts, load=state.load, trail=now.trail)
        arrays |= {"positions": state.grid.positions, "widths": state.grid.widths}
        for index, saved in enumerate(state.shards.collect(_local_state)):
            arrays |= {f"{name}{index}": array for name, array in saved.items()}
        write_archive(self.path, _KIND, _VERSION, header, arrays)

    def resume(self) -> Ascent | None:
        """The saved point, or None if there is no file yet."""
        if not os.path.exists(self.path):
            return None
        header, arrays = read_archive(self.path, _KIND, _VERSION)
        for name, value in self._identity.items():
            if header[name] != value:
                raise ModelFileError(
                    f"The checkpoint {os.fspath(self.path)} belongs to a fit whose {name} differs from this one's. "
                    "Repeat that fit exactly, or give another path."
                )
        prior, allocation, constraint, timeline, whole, exact, *counters = decode(header["state"])
        grid = Nodes(timeline, arrays["positions"], arrays["widths"], whole, exact)
        saved = [{n: arrays[f"{n}{i}"] for n in _LOCAL if f"{n}{i}" in arrays} for i in range(len(header["data"]))]
        shards = self.shards.update(place, self.engine.likelihood, grid)[0].update_each(_with_local_state, saved)[0]
        latent = _unflatten(Functions, arrays, "latent")
        state = State(shards, grid, prior, latent, allocation, constraint, arrays["counts"], arrays["load"], *counters)
        monitor = self.engine.monitor
        monitor.history += [Sweep(*fields) for fields in decode(header["history"])]
        monitor.warnings, monitor.kept = header["warnings"], state
        return Ascent(state, header["ascent"][0], arrays["trail"], header["ascent"][1])
