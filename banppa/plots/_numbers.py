"""Numbers and lengths of time, written with no more digits than they deserve."""

import numpy as np

from banppa._times.clock import SECONDS


def number(value: float, step: float) -> str:
    """A number with just enough digits to tell apart values that differ by ``step``."""
    digits = int(np.clip(np.ceil(-np.log10(step)), -15, 15))
    value = round(value, digits) + 0.0
    text = f"{value:{',' if abs(value) >= 1e4 else ''}.{max(digits, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def duration(seconds: float, step: float) -> str:
    """A length of time in the largest unit that it fills."""
    if abs(seconds) < step / 2:
        return "0"
    units = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "day": 86400, "year": SECONDS["year"]}
    name = max((name for name in units if units[name] <= abs(seconds) * 1.001), key=units.__getitem__, default="ns")
    text = number(seconds / units[name], min(step / units[name], 1))
    return f"{text} {name}{'s' * (name in ('day', 'year') and text != '1')}"
