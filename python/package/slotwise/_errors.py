"""What the package raises and warns of."""

import os
import sys
import warnings


class SlotwiseError(Exception):
    """Anything that slotwise refuses or fails at. The message is the command's."""


class InputError(SlotwiseError, ValueError):
    """Bad input, or a scenario that no model can take; the command exits with 2."""


class MethodError(SlotwiseError, RuntimeError):
    """The input was sound, but a method did not converge; the command exits with 1."""


class SlotwiseWarning(UserWarning):
    """What a reader must know before trusting a result."""


for _public in (SlotwiseError, InputError, MethodError, SlotwiseWarning):
    _public.__module__ = "slotwise"


def warn(message: str) -> None:
    """Warns at the line that called the package, and does so again if that line runs again."""
    frame = sys._getframe(1)
    while frame.f_back and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "<unknown>")
    # With no registry, the same warning about another result is not dropped as a repeat.
    warnings.warn_explicit(message, SlotwiseWarning, frame.f_code.co_filename, frame.f_lineno, module)
