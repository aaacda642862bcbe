"""A small file cannot ask for much memory."""

import io
import tracemalloc
import zipfile

import numpy as np
import pytest

from banppa import ModelFileError
from banppa._storage import archive
from banppa._storage.archive import read_archive, write_archive


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def header(extra=b"0"):
    return npy(np.frombuffer(b'{"format": "kind", "version": 1, "extra": %s}' % extra, np.uint8))


def promising(shape, dtype="<f8"):
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), {"descr": dtype, "fortran_order": False, "shape": shape})
    return file.getvalue()


FILES = {
    "junk member": (lambda: {"junk.npy": npy(np.zeros(10**6))}, "expand to 8 MB, past the limit of 20 times"),
    "many members": (lambda: {f"{i}.npy": npy(np.zeros(10**5)) for i in range(10)}, "expand to 8 MB"),
    "padded header": (lambda: {"header.npy": header(b" " * 6_000_000 + b"0")}, "expand to 6 MB"),
    "false shape": (lambda: {"mean.npy": promising((10**9,))}, "shorter than its array"),
    "items of no size": (lambda: {"mean.npy": promising((10**12,), "|V0")}, "shorter than its array"),
    "long description": (lambda: {"mean.npy": b"\x93NUMPY\x02\x00\xff\xff\xff\xff"}, "unreadable description"),
    "deep header": (lambda: {"header.npy": header(b"[" * 100 + b"]" * 100)}, "limit of 100 levels"),
    "bottomless header": (lambda: {"header.npy": header(b"[" * 200_000)}, "limit of 100 levels"),
}


def written(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as file:
        for name, contents in ({"header.npy": header()} | members).items():
            file.writestr(name, contents)
    return path


@pytest.mark.parametrize("kind", FILES)
def test_a_file_past_a_limit_is_refused_before_it_costs_memory(tmp_path, kind):
    members, message = FILES[kind]
    path = written(tmp_path / "file", members())
    tracemalloc.start()
    try:
        with pytest.raises(ModelFileError, match=message):
            read_archive(path, "kind", 1)
        assert tracemalloc.get_traced_memory()[1] < 3e6
    finally:
        tracemalloc.stop()


def test_a_file_within_the_limits_may_be_deflated(tmp_path):
    members = {"x.npy": npy(np.arange(5)), "header.npy": header(b"[" * 99 + b"]" * 99)}
    assert read_archive(written(tmp_path / "file", members), "kind", 1)[1]["x"].tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(ModelFileError, match="other than deflate"):
        read_archive(written(tmp_path / "file", members, zipfile.ZIP_BZIP2), "kind", 1)


def test_the_limit_heeds_the_memory_of_the_process(tmp_path, monkeypatch):
    write_archive(tmp_path / "file", "kind", 1, {}, {"x": np.zeros(10**6)})
    assert len(read_archive(tmp_path / "file", "kind", 1)[1]["x"]) == 10**6
    monkeypatch.setattr(archive, "machine_bytes", lambda: 5_000_000)
    with pytest.raises(ModelFileError, match="limit of 5 MB"):
        read_archive(tmp_path / "file", "kind", 1)
