"""The tests run on the installed package, and hold it against the `slotwise` command on the PATH."""

import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command() -> Callable[[str], subprocess.CompletedProcess[str]]:
    """Runs `slotwise`; the arguments are split at spaces."""
    return lambda line: subprocess.run(["slotwise", *line.split()], capture_output=True, text=True)


@pytest.fixture
def small() -> dict[str, dict[str, object]]:
    """Its exact loss is 0.1126874, and 0.0125175 with a buffer of 8."""
    return {
        "switch": {"kind": "shared-buffer", "ports": 3, "buffer": 4},
        "traffic": {"kind": "bernoulli", "load": 0.8},
        "run": {"slots": 5_000},
    }
