"""The commented scenarios that `slotwise init` writes."""

import functools
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from . import _native


def examples() -> dict[str, str]:
    """What each example shows, by its name."""
    return dict(_native.examples())


@functools.cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    """It is removed when Python exits."""
    return tempfile.TemporaryDirectory(prefix="slotwise-")


def example(name: str) -> dict[str, Any]:
    """The example of this name, as a scenario that can be changed and run."""
    (name, text), *companions = _native.example(name)
    scenario = {"name": name, **tomllib.loads(text.decode())}
    for file, content in companions:
        path = Path(_folder().name, file)
        path.write_bytes(content)
        scenario["traffic"]["file"] = str(path)
    return scenario
