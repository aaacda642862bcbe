"""Fit events from Parquet on a local Dask cluster, and measure what a sweep costs and moves.

python benchmarks/cluster.py FOLDER [--events 100000000]
"""

import argparse
import pickle
import resource
import time
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from families import shape_error

import banppa.dask
from banppa._distributed.shards import Held, RemoteShards
from banppa.datasets import synthetic

SEQUENCES_A_FILE = 57_300  # about two million events


def write_part(folder, index):
    rows = synthetic("B", seed=index, n_sequences=SEQUENCES_A_FILE).train.to_frame()
    pd.DataFrame({"sequence": rows.sequence + index * SEQUENCES_A_FILE, "time": rows.time}).to_parquet(
        folder / f"{index:03}.parquet"
    )


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def watch_sweeps(log):
    """Record the seconds, the shards, and the bytes sent and received of each sweep on the cluster."""
    update = RemoteShards.update

    def watched(shards, function, *args):
        began = time.perf_counter()
        new, results = update(shards, function, *args)
        if function.__name__ == "_sweep":
            log.append((time.perf_counter() - began, len(results), *(len(pickle.dumps(x)) for x in (args, results[0]))))
        return new, results

    RemoteShards.update = watched
    return update


def nothing(shard):
    return shard, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the Parquet files are, or are written if it is empty")
    parser.add_argument("--events", type=int, default=100_000_000)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    layout = {"n_workers": options.workers, "threads_per_worker": 1, "memory_limit": "4GB"}
    with LocalCluster(host="127.0.0.1", dashboard_address=None, **layout) as cluster, Client(cluster) as client:
        if not any(options.folder.iterdir()):
            parts = range(-(-options.events // 2_000_000))
            client.gather([client.submit(write_part, options.folder, index) for index in parts])
        workers, log, stamps, began = set(client.nthreads()), [], [], time.perf_counter()
        update = watch_sweeps(log)
        fit = banppa.dask.fit(
            options.folder,
            client,
            sequence="sequence",
            time="time",
            window=(0, 80),
            callback=lambda sweep: stamps.append(time.perf_counter() - began),
        )
        print(f"{fit!r} in {time.perf_counter() - began:.0f} s, of which {stamps[0]:.0f} s before the first sweep")
        seconds, n_shards, sent, received = np.median(log, axis=0)
        print(f"{len(log)} sweeps of {n_shards:.0f} shards: {seconds:.2f} s each")
        print(f"each shard is sent {sent:.0f} bytes, and returns {received:.0f}")
        print(
            f"peak GB: client {peak_bytes() / 1e9:.2f}, workers",
            [round(b / 1e9, 2) for b in client.run(peak_bytes).values()],
        )
        print(f"workers restarted: {len(workers - set(client.nthreads()))}")
        print(f"shape error {shape_error(fit, synthetic('B')):.4f}")
        empty = tuple(client.map(Held, range(200), range(200)))
        idle, began = RemoteShards(client, empty), time.perf_counter()
        for _ in range(5):
            update(idle, nothing)
        print(f"scheduling alone: {(time.perf_counter() - began) / 5 / len(empty) * 1e3:.1f} ms a shard a sweep")


if __name__ == "__main__":
    main()
