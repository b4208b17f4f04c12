"""Python's values, as the native half takes them."""

import json
import math
import numbers
import operator
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._errors import InputError

StrPath: TypeAlias = str | os.PathLike[str]
Scenario: TypeAlias = StrPath | Mapping[str, Any]
Progress: TypeAlias = Callable[[str, float], object]

_DEEPEST = 32
_MOST_THREADS = 4096
_LONGEST_LIST = 1 << 20


def plain(value: Any, key: str, depth: int = 0) -> Any:
    """With numpy's values, paths, tuples and ranges as what JSON has. A key that is `None` is left out."""
    if depth > _DEEPEST:
        raise InputError(f"`{key}`: the value is nested too deeply, or holds itself")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        given = ((str(name), item) for name, item in value.items() if item is not None)
        return {name: plain(item, f"{key}.{name}".lstrip("."), depth + 1) for name, item in given}
    if isinstance(value, list | tuple | range):
        if value[_LONGEST_LIST:]:
            raise InputError(f"`{key}`: the list has over {_LONGEST_LIST} entries\n  help: use fewer")
        return [plain(item, key, depth + 1) for item in value]
    raise InputError(
        f"`{key}`: a scenario cannot hold {value!r}\n  help: give a finite number, text, a list or a dict"
    )


def toml(value: Any) -> str:
    """Writes what `plain` gave."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml(name)} = {toml(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def amount(value: float | str, name: str) -> str:
    """A number, or text with a unit."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"`{name}` must be a number, or text with a unit, not {value!r}")
    return repr(float(value))


def whole(value: int | None, name: str, most: int) -> int | None:
    if value is not None and not 1 <= operator.index(value) <= most:
        raise InputError(f"`{name}` is out of range\n  help: give a whole number from 1 to {most}")
    return value


def words(value: str | Iterable[object] | None) -> list[str]:
    """A list, or text with commas as on the command line."""
    if isinstance(value, str):
        return value.split(",")
    return [] if value is None else [str(word) for word in value]


@dataclass(frozen=True)
class Source:
    path: str | None
    json: str
    overrides: list[tuple[str, str]]

    @classmethod
    def of(cls, scenario: Scenario, overrides: Mapping[str, Any] | None, seed: int | None) -> "Source":
        if not isinstance(overrides, Mapping | None):
            raise TypeError('`set` is a dict, as in {"traffic.load": 0.9}')
        given = [*(overrides or {}).items(), *([] if seed is None else [("run.seed", seed)])]
        texts = [(key, toml(plain(value, key))) for key, value in given]
        if isinstance(scenario, Mapping) and "points" in scenario:
            raise InputError(
                'this is a result, not a scenario\n  help: give its "scenario", or the path of its JSON'
            )
        if isinstance(scenario, Mapping):
            return cls(None, json.dumps(plain(scenario, "")), texts)
        if not isinstance(scenario, str | os.PathLike):
            raise TypeError(f"a scenario is a path or a dict, not {type(scenario).__name__}")
        if "\n" in os.fspath(scenario):
            raise InputError("a scenario is a path or a dict\n  help: pass TOML text through tomllib.loads")
        return cls(os.fspath(scenario), "", texts)


@dataclass(frozen=True)
class Watch:
    threads: int | None
    progress: Progress | None

    def __post_init__(self) -> None:
        whole(self.threads, "threads", _MOST_THREADS)

    @staticmethod
    def notice(message: str) -> None:
        print(f"note: {message}", file=sys.stderr)


@dataclass(frozen=True)
class Target:
    metric: str
    of_class: str | None
    limit: str


@dataclass(frozen=True)
class Search:
    vary: str
    of_class: str | None
    greatest: bool
    targets: list[Target]
    by_path: list[tuple[str, str]]
    tier: str | None
    model: str | None
    effort: float | None


@dataclass(frozen=True)
class Fitting:
    trace: str
    kind: str
    cell_size: str | None
    line_rate: str | None
    ports: int | None
    hosts: list[str]
    columns: list[str]
    paced: bool | None
    spread: bool
    as_captured: bool
    mtu: str | None
    class_by: str | None
    compare: bool


@dataclass(frozen=True)
class PlotChoice:
    metric: str | None = None
    by: str | None = None
    difference: bool = False
    x: str | None = None
    x_scale: str | None = None
    y_scale: str | None = None
    title: str | None = None
    figure: str = "curves"
