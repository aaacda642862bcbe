"""Files with no header, files that expand, and what reading leaves behind in the process."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import tracemalloc
import warnings
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from banppa import BanppaWarning, DataError, read_events
from banppa._reading import delimited, limits


@pytest.fixture
def read(tmp_path):
    def read(content, sequence="id", time="t", **options):
        (tmp_path / "x").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_events(tmp_path / "x", sequence, time, **options)

    return read


def zipped(*contents):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for at, content in enumerate(contents):
            archive.writestr(f"{at}.xml", content)
    return buffer.getvalue()


def workbook(rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for sheet in (book.active, book.create_sheet("notes")) if cells else ():
        for place, value in cells.items():
            sheet[place] = value
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def parquet(columns, **options):
    pq.write_table(pa.table(columns), buffer := io.BytesIO(), **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "7 0.5 3\n9 1 2\n7 0.5 3\n",
        "7;0,5\n9;1\n7;0,5",
        "# made in 2020, by 2 people\n7,0.5\n\n9,1\n7,0.5\n",
        "Export 3\nwho,when\n7,0.5\n9,1\n7,0.5\n",
        "[[7, 0.5], [9, 1], [7, 0.5]]",
        workbook([(7, 0.5), (9, 1), (7, 0.5)]),
    ],
    ids=range(6),
)
@pytest.mark.parametrize("columns", [(0, 1), ("1", "2")])
def test_columns_by_position_lose_no_row(read, content, columns):
    events = read(content, *columns)
    assert (events.ids, events._data.table.times.tolist()) == (("7", "9"), [0.5, 0.5, 1])


def test_numbers_as_names(read):
    assert read("2019,2020\na,1\n", "2019", "2020").ids == ("a",)
    assert read("1,2\n1,3\n", "1", "2").n_events == 2
    with pytest.warns(BanppaWarning, match="numbers its columns"):
        assert read("0,1\na,3\n", "0", "1").ids == ("a",)
    with pytest.raises(DataError, match="no column '3' among the 2"):
        read("a,1\n", "1", "3")
    with pytest.raises(DataError, match="no header"):
        read("1/13/06 0:00,3C\n1/14/06 7:30,5A\n")


def test_errors_name_the_line_across_blocks(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 16)
    text = "id,t,x\n" + 'a,1,"two\nlines"\n\n  \nid,t,x\n' * 9
    assert read(text).n_events == 9
    with pytest.raises(DataError, match="'soon' at line 47 "):
        read(text + "b,soon\n")
    for rows in range(1, 9):
        for extra in (",1", ",1,2"):
            with pytest.raises(DataError, match=f"Line {rows + 1} "):
                read("id,t,x\n" + "a,1,x\n" * (rows - 1) + f"b,2,x{extra}\n" + "a,1,x\n")


@pytest.mark.parametrize("pack", [gzip.compress, lambda x: bz2.compress(x, 1), lzma.compress, zipped])
def test_padding_is_refused_and_data_is_not(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREELY_UNPACKED", 1000)
    rows = "id,t\n" + "".join(f"a,{n}\n" for n in range(1000))
    assert read(pack(rows.encode())).n_events == 1000
    with pytest.raises(DataError, match="over 300 times its size"):
        read(pack(b"id,t\n" + b"\n" * 10**6))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[" * 100_000, "nested too deeply"),
        ('[{"id":' + "1" * 5000 + ',"t":1}]', "4,300 digits"),
        ("id,t" + "," * 30_000, "20,000 columns"),
        ("id,t" + "," * 19_000 + "\na,1" * 1000, "its rows have few"),
        ("id,t\n" + "a,1\n" * 100_000, "too much to read"),
        ("[" + "{}," * 100_000 + "{}]", "too much to read"),
        (parquet({"id": [1] * 200_000, "t": [1] * 200_000}), "too much to read"),
        (zipped(b" " * 4_000_000, b""), "too much to read"),
    ],
    ids=range(8),
)
def test_limits_are_named(read, monkeypatch, content, message):
    monkeypatch.setattr(limits, "machine_bytes", lambda: 20_000_000)
    with pytest.raises(DataError, match=message):
        read(content)


def test_memory_follows_the_data_used(read):
    far = workbook([("id", "t"), ("a", 1), ("b", 2)], XFD1="note", C2000="note")
    keys = "".join(f'{{"id": 1, "t": {n}, "key{n}": 0}}\n' for n in range(3000))
    texts = parquet(
        {"id": pa.DictionaryArray.from_arrays([0] * 3000, ["x" * 50_000]), "t": range(3000)}, store_schema=False
    )
    for content, n_events in ((far, 2), (keys, 3000), (texts, 3000), ("id,t\na,1" + "\n" * 10**6, 1)):
        tracemalloc.start()
        found, peak = read(content).n_events, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (found, peak < 20e6) == (n_events, True)


def test_int96_dates_keep_their_range_and_their_digits(read):
    columns = {"id": ["a"], "t": pa.array([10**18 + 1], pa.timestamp("ns")), "left": [dt.datetime(9999, 12, 31)]}
    with pytest.warns(BanppaWarning, match="9999-12-31"):
        events = read(parquet(columns, use_deprecated_int96_timestamps=True, store_schema=False), exit="left")
    assert (events.sequence("a").view(int).tolist(), events.window[1].year) == ([10**18 + 1], 2001)


def test_a_filter_set_during_reading_is_kept(read, monkeypatch):
    """Another thread may set one at any moment, which ``catch_warnings`` would undo."""
    import pandas as pd

    for owner, name, content in [
        (pd, "to_datetime", "id,t\na,2020-01-01\n"),
        (pd, "read_csv", "id,t\na,1\n"),
        (openpyxl, "load_workbook", workbook([("id", "t"), ("a", 1)])),
    ]:
        real, before = getattr(owner, name), list(warnings.filters)

        def meddling(*args, real=real, name=name, **options):
            warnings.filterwarnings("ignore", name)
            return real(*args, **options)

        with monkeypatch.context() as patch:
            patch.setattr(owner, name, meddling)
            read(content)
        assert (warnings.filters[0][1].pattern, warnings.filters[1:]) == (name, before)
