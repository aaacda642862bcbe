"""How large a file may be. Each limit is checked before the memory is spent."""

from banppa._base.errors import DataError
from banppa._base.memory import machine_bytes

FREELY_UNPACKED = 32 << 20  # bytes that may come of a file however small it is
MOST_EXPANSION = 300  # beyond those; logs shrink 5 to 50 times, and padding 1,000 times or more
MOST_COLUMNS = 20_000  # a spreadsheet has 16,384
MOST_SHEET_ROWS = 1 << 20  # a spreadsheet's own limit
MOST_DEPTH = 20  # of nested JSON objects whose fields can be named

# What reading takes at its peak, in bytes: a little above the most that was measured.
PER_BYTE = 6  # the file, and its text in up to four bytes a character
PER_ROW = 100
PER_TEXT = 130  # a cell that is used, and held as a Python object
PER_NUMBER = 30  # one that is not


def require_memory(name: str, needed: float) -> None:
    if needed > (limit := machine_bytes()):
        raise DataError(
            f"{name} is too much to read: it would take over {needed / 1e9:.2g} GB, and this process may use "
            f"{limit / 1e9:.2g} GB. Keep only the columns and the sequences that you need."
        )


def require_unpackable(name: str, unpacked: int, packed: int) -> None:
    if unpacked > FREELY_UNPACKED + MOST_EXPANSION * packed:
        raise DataError(
            f"{name} unpacks to over {MOST_EXPANSION} times its size, the limit for files of over "
            f"{FREELY_UNPACKED >> 20} MB. If that is really data, save it as plain text and read that."
        )
    require_memory(name, PER_BYTE * unpacked)


def require_narrow(name: str, n_columns: int) -> None:
    if n_columns > MOST_COLUMNS:
        raise DataError(f"{name} has over {MOST_COLUMNS:,} columns, which is the limit. Give each event a row.")
