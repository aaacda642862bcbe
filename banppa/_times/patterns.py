"""Times written in a ``strptime`` format.

``strptime`` ignores fields that it has no use for, makes up those that it lacks, and lets a short number borrow from
its neighbour. So here a format must leave no hole among its fields, digits that are written together have fixed
widths, and a date must give back every field of its text.
"""

import datetime
import re
from itertools import groupby
from typing import Any

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._base.remedies import setting
from banppa._times.dates import LONGEST_DAY, ZONE, from_fields, since_midnight, unreadable
from banppa._times.values import Spelling, Times, Where

SHORTHAND = {"F": "%Y-%m-%d", "D": "%m/%d/%y", "x": "%m/%d/%y", "T": "%H:%M:%S", "X": "%H:%M:%S", "R": "%H:%M"}
SHORTHAND |= {"c": "%a %b %d %H:%M:%S %Y", "e": "%d", "k": "%H", "l": "%I", "h": "%b"}
WIDTHS = {"Y": 4, "G": 4, "j": 3, "u": 1, "w": 1, "f": 9} | dict.fromkeys("ymdHIMSUWV", 2)
WORDS = {"p": r"[ap]\.?m\.?", "z": r"Z|[+-]\d\d(?::?\d\d)?", "Z": ZONE} | dict.fromkeys("aAbB", r"[^\W\d]+")
LEVELS = {
    "year": "YyG",
    "month": "mbBjUWV",
    "day": "djaAuw",
    "hour": "HI",
    "minute": "M",
    "second": "S",
    "fraction": "f",
}
YEARS, WEEKS, WEEKDAYS, DATES = set("YyG"), set("UWV"), set("aAuw"), set("YyGmbBjUWVd")
STAND_IN_YEARS = ("1900", "1904")  # for dates without one: strptime's own, or else the first with a 29 February


def _tokens(time_format: str) -> list[str]:
    """Directives, such as "%Y", and single characters."""
    plain = re.sub(r"%[-#:]?(.)", lambda found: SHORTHAND.get(found[1], "%" + found[1]), time_format)
    return re.findall(r"%.?|\s+|.", plain)


def _fields(time_format: str) -> list[str]:
    return [token[1:] for token in _tokens(time_format) if token[0] == "%" and token != "%%"]


def lacks_year(time_format: str | None) -> bool:
    """Whether the format gives dates, but not their year."""
    fields = set(_fields(time_format or ""))
    return bool(fields & DATES) and not fields & YEARS


def _check(time_format: str) -> None:
    fields = _fields(time_format)
    has = [any(field in letters for field in fields) for letters in LEVELS.values()]
    unknown = [field for field in fields if field not in WIDTHS | WORDS or fields.count(field) > 1]
    problem = ""
    if unknown:
        problem = f"%{unknown[0]} is unknown, or is there twice (%m is the month and %M the minute)"
    elif not any(has):
        problem = "it has no field of a date or a time"
    elif not all(has[has.index(True) : len(has) - has[::-1].index(True)]):
        problem = f"it has no {list(LEVELS)[has.index(False, has.index(True))]} (%m is the month and %M the minute)"
    elif "I" in fields and "p" not in fields:
        problem = "%I needs %p to tell morning from afternoon; %H is for hours up to 23"
    elif WEEKDAYS & {*fields} and DATES & {*fields} and not {"d", "j", *WEEKS} & {*fields}:
        problem = "a weekday does not say which day of the month it is"
    elif WEEKS & {*fields} and not YEARS & {*fields}:
        problem = "a week needs its year"
    elif {"z", "Z"} & {*fields} and not DATES & {*fields}:
        problem = "a time zone needs a date; write the zone out, as in '%H:%M +0100', to keep local times of day"
    if problem:
        raise DataError(setting("time_format", time_format) + f" cannot be used: {problem}.")


@attrs.frozen
class _Pattern:
    regex: re.Pattern[str]
    runs: list[list[str]]  # the fields in each group

    @classmethod
    def of(cls, time_format: str) -> "_Pattern":
        pieces, runs = [], []
        for numeric, group in groupby(_tokens(time_format), lambda token: token[1:] in WIDTHS):
            tokens = list(group)
            if numeric:
                runs.append(run := [token[1] for token in tokens])
                widest = sum(WIDTHS[field] for field in run)
                fewest = widest - 8 * ("f" in run) if run[0] in "YG" else 1  # a year has no leading zero to lose
                pieces.append(rf" ?(\d{{{fewest},{widest}}})")
            for token in () if numeric else tokens:
                runs += [[token[1:]]] * (token[1:] in WORDS)
                pieces.append(
                    f"({WORDS[token[1]]})"
                    if token[1:] in WORDS
                    else r"\s+"
                    if token.isspace()
                    else re.escape(token[-1])
                )
        return cls(re.compile("".join(pieces), re.IGNORECASE), runs)

    def columns(self, matches: list[tuple[str, ...]]) -> dict[str, list[str]]:
        """The text of each field. Digits that are written together get back the zeros that a number drops."""
        columns = {}
        for run, texts in zip(self.runs, map(list, zip(*matches, strict=True)), strict=True):
            if len(run) == 1:
                columns[run[0]] = texts
                continue
            width = max(map(len, texts)) if run[-1] == "f" else sum(WIDTHS[field] for field in run)
            if run[-1] == "f" and (short := -(width - sum(WIDTHS[field] for field in run[:-1])) % 3) == 1:
                width += short  # fractions come in threes, so every one of these lost a zero
            texts, start = [text.zfill(width) for text in texts], 0
            for field in run:
                columns[field], start = [text[start : start + WIDTHS[field]] for text in texts], start + WIDTHS[field]
        return columns


def _with_decimals(texts: list[str], time_format: str, from_numbers: bool) -> list[str]:
    """Give 8.3 back the zero that makes it 8.30, where the times went through a number with a decimal point."""
    after = re.fullmatch(r"(?:%\w)+\.((?:%[mdHMS])+)", time_format)
    if not after or not (from_numbers or after[1][1] in "MS" or any(".0" in text for text in texts)):
        return texts
    return [f"{whole}.{rest.ljust(len(after[1]), '0')}" for whole, _, rest in (text.partition(".") for text in texts)]


def _date(fields: dict[str, str]) -> datetime.date | None:
    """The date that has all these fields. A week without a weekday stands for its first day."""
    given, fields = fields, dict(fields)
    if "V" in fields and "G" not in fields:  # the year beside an ISO week is the ISO year
        given = fields = {"G": fields.pop("Y", "") or "20" + fields.pop("y").zfill(2), **fields}
    if WEEKS & fields.keys() and not {"d", *WEEKDAYS} & fields.keys():
        given, fields = given if "V" in fields else {}, fields | {"w": "0" if "U" in fields else "1"}
    try:
        date = datetime.datetime.strptime("|".join(fields.values()), "|".join(f"%{field}" for field in fields)).date()
    except ValueError:
        return None
    same = (date.strftime(f"%{field}").lstrip("0").lower() == text.lstrip("0").lower() for field, text in given.items())
    return date if all(same) else None


def parse_with_format(texts: list[str], spelling: Spelling, where: Where, from_numbers: bool) -> Times:
    """Datetimes or, if the format holds no date, durations since midnight, or since Monday's with a weekday."""
    time_format = spelling.time_format or ""
    _check(time_format)

    def require(results: list[Any]) -> list[Any]:
        for at in (at for at, result in enumerate(results) if result is None):
            raise unreadable(texts[at], where(at), spelling, f"a time of the form {time_format!r}")
        return results

    pattern = _Pattern.of(time_format)
    found = map(pattern.regex.fullmatch, _with_decimals(texts, time_format, from_numbers))
    columns = pattern.columns(require([match and match.groups() for match in found]))
    dated, zeros = bool(DATES & columns.keys()), ["0"] * len(texts)
    seconds = map(".".join, zip(columns.get("S", zeros), columns.get("f", zeros), strict=True))
    halves = [half[0] for half in columns["p"]] if "p" in columns else [None] * len(texts)
    since = map(since_midnight, columns.get("H") or columns.get("I", zeros), columns.get("M", zeros), seconds, halves)
    clock = require([None if x is None or (x > LONGEST_DAY and dated) else x for x in since])
    named = [field for field in columns if field in DATES or (field in WEEKDAYS and not lacks_year(time_format))]
    if not named:
        return Times(np.array(clock, "m8[ns]"))
    keys = list(zip(*(columns[field] for field in named), strict=True))
    fills = (
        [{}] if YEARS & {*named} else [{"Y": year} for year in STAND_IN_YEARS] if dated else [{"G": "1900", "V": "01"}]
    )
    for fill in fills:
        days = {key: _date(fill | dict(zip(named, key, strict=True))) for key in set(keys)}
        if None not in days.values():
            break
    known = {key: np.datetime64(day) for key, day in days.items() if day}
    dates = np.array(require([known.get(key) for key in keys]), "M8[D]")
    if not dated:
        return Times(dates - np.datetime64("1900-01-01") + np.array(clock, "m8[ns]"))  # a Monday
    zones: list[Any] = columns.get("z") or columns.get("Z") or [None] * len(texts)
    return from_fields(dates, clock, zones, texts, spelling, where)
