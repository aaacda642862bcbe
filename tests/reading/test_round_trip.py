"""Random events, written in a random supported form and read back, are the same events."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import polars as pl
import pytest

from banppa import Events, read_events

IDS = ["007", "NA", "a b", 'say "x"', "1,5;2", "Zürich", "9007199254740993", "2021-01-01", "true"]
SPELLINGS = {  # a strftime format, and what it is rounded to
    "%Y-%m-%dT%H:%M:%S.%f": "us",
    "%Y/%m/%d %H:%M": "min",
    "%d.%m.%Y %H:%M:%S": "s",
    "%m/%d/%y %I:%M:%S %p": "s",
    "%A, %B %d, %Y": "D",
    "%d-%b-%Y %H:%M": "min",
    "%G-W%V-%u": "D",
    "%Y-%j": "D",
}
PACKED = {"%Y%m%d%H%M": "min", "%d%m%Y": "D", "%y%m%d%H": "h"}  # written as integers
ZONED = ["%Y-%m-%d %H:%M:%S%z", "%a, %d %b %Y %H:%M:%S %z", "%a %b %d %H:%M:%S %Z %Y"]
FORMS = ["csv", "json", "jsonl", "parquet", "xlsx", "pandas", "polars", "arrays"]


def pick(rng, options):
    return list(options)[rng.integers(len(options))]


def random_times(rng, size):
    """The times, the same as they are written, and the options that reading them needs."""
    dates = pd.Series(pd.Timestamp("2003-01-01") + pd.to_timedelta(rng.integers(10**14, size=size), "us"))
    kind = pick(rng, ["float", "integer", "text", "text", "packed", "zoned", "unix", "clock"])
    if kind in ("float", "integer"):
        numbers = pd.Series(rng.normal(0, 1000, size).round(6) if kind == "float" else rng.integers(2**48, size=size))
        return numbers, numbers, {}
    if kind == "text":
        form = pick(rng, SPELLINGS)
        dates = dates.dt.floor(SPELLINGS[form])
        return dates, dates.dt.strftime(form), pick(rng, [{"dayfirst": form[1] == "d"}, {"time_format": form}])
    if kind == "packed":
        form = pick(rng, PACKED)
        return dates.dt.floor(PACKED[form]), dates.dt.strftime(form).astype(int), {"time_format": form}
    if kind == "clock":
        return dates.dt.floor("s") - dates.dt.normalize(), dates.dt.strftime("%H:%M:%S"), {}
    zone = pick(rng, ["Europe/Paris", "America/Chicago", "Australia/Adelaide"])
    local = dates.dt.floor("s").dt.tz_localize("UTC").dt.tz_convert(zone)
    if kind == "unix":
        return local, local.dt.as_unit("ms").astype(int), {"time_format": "unix_ms", "timezone": zone}
    form = pick(rng, ZONED)
    return local, local.dt.strftime(form), {"timezone": zone, "time_format": pick(rng, [None, form])}


def saved(frame, form, rng):
    buffer = io.BytesIO()
    if form == "csv":
        mark, encoding = pick(rng, ",;\t|"), pick(rng, ["utf-8", "utf-8-sig", "utf-16"])
        frame.to_csv(buffer, sep=mark, decimal="," if mark == ";" else ".", index=False, encoding=encoding)
    elif form in ("json", "jsonl"):
        frame.to_json(
            buffer,
            orient="records" if form == "jsonl" else pick(rng, ["records", "split", "columns"]),
            lines=form == "jsonl",
        )
    else:
        frame.to_parquet(buffer) if form == "parquet" else frame.to_excel(buffer, index=False)
    return pick(rng, [bytes, gzip.compress, bz2.compress, lzma.compress])(buffer.getvalue())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(64))
def test_events_come_back_as_they_were(tmp_path, seed):
    rng, form = np.random.default_rng(seed), FORMS[seed % len(FORMS)]
    times, written, options = random_times(rng, 40)
    frame = pd.DataFrame({"t": written, "other": "x", "id": rng.choice(IDS, 40)})
    if form == "arrays":
        events = Events.from_sequences(
            {name: rows.t.tolist() for name, rows in frame.groupby("id", sort=False)}, **options
        )
    elif form in ("pandas", "polars"):
        events = Events.from_frame(frame if form == "pandas" else pl.from_pandas(frame), "id", "t", **options)
    else:
        (tmp_path / "events").write_bytes(saved(frame, form, rng))
        events = read_events(tmp_path / "events", "id", "t", **options)
    assert events.ids == tuple(frame["id"].unique())
    for name in events.ids:
        assert pd.Index(events.sequence(name)).tolist() == sorted(times[frame["id"] == name])
