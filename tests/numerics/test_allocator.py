"""A worker that holds shards reuses freed memory, and afterwards is as Dask set it."""

import os
import platform
import subprocess
import sys

import pytest

SCRIPT = """
import pickle, resource
import numpy as np
from banppa._distributed.allocator import Lease

def faults():
    np.ones(250_000)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(10):
        np.ones(250_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

print(faults())
lease = pickle.loads(pickle.dumps(Lease()))
print(faults())
del lease
print(faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_a_lease_stops_page_faults_while_it_lives():
    as_in_dask = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=as_in_dask, capture_output=True, check=True)
    before, during, after = map(int, done.stdout.split())
    assert 10 * during < min(before, after)
