"""The errors and warnings that the package raises on purpose."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class BanppaError(ValueError):
    """Base of every deliberate error. The message names the cause and the remedy."""


class DataError(BanppaError):
    """The events, or the file that holds them, cannot be used as given."""


class ConfigurationError(BanppaError):
    """A setting, a component or a combination of them cannot work."""


class ModelFileError(BanppaError):
    """A saved model cannot be opened."""


class BanppaWarning(UserWarning):
    """The work went ahead, but the result deserves a second look."""


class ConvergenceWarning(BanppaWarning):
    """A fit stopped before it settled, or used every component that it was allowed."""


def is_interrupt(error: BaseException | None) -> bool:
    """Whether this is Ctrl-C. One that arrives during a compiled loop comes wrapped in a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def warn(message: str, category: type[Warning] = BanppaWarning) -> None:
    """Warn, pointing at the nearest caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
