"""Models of a user's own, as the native half takes them."""

import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, SupportsFloat, TypeAlias

from ._arguments import StrPath
from ._errors import InputError

ModelFunction: TypeAlias = Callable[[dict[str, Any]], Mapping[str, Any] | None]
Model: TypeAlias = StrPath | ModelFunction | tuple[str, ModelFunction]

_DEEPEST = 4


def _figures(value: Any, path: str, depth: int = 0) -> Iterator[tuple[str, str]]:
    """Each number in a model's answer, as text, with its dotted path."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    # A model may pass on the figures of slotwise's own results, which have this form.
    if isinstance(value, Mapping) and "value" in value and depth:
        value = None if value.get("unresolved") else value["value"]
    if isinstance(value, Mapping | list | tuple) and depth < _DEEPEST:
        for step, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _figures(item, f"{path}.{step}".lstrip("."), depth + 1)
    elif isinstance(value, str):
        yield path, value
    elif isinstance(value, SupportsFloat) and not isinstance(value, bool):
        yield path, repr(float(value))
    elif value is not None:
        raise InputError(f"`{path}` is {value!r}\n  help: give a real number, or text with a unit")


@dataclass(frozen=True)
class Function:
    name: str
    function: ModelFunction

    def call(self, text: str) -> str | list[tuple[str, str]]:
        """The figures for a scenario's JSON, or the reason for which there are none."""
        scenario, started = json.loads(text), time.perf_counter()
        try:
            answer = self.function(scenario)
            seconds = time.perf_counter() - started
            if answer is None:
                return "it declined"
            if not isinstance(answer, Mapping):
                raise InputError(
                    f"{self.name} returned {type(answer).__name__}, not a dict\n"
                    '  help: return a dict such as {"loss": 1e-6}, or None to decline'
                )
            return [("seconds", repr(seconds)), *_figures(answer, "")]
        except NotImplementedError as reason:
            return str(reason) or "it declined"
        except Exception as error:
            error.add_note(
                f"{self.name} was given this scenario, which it may decline by returning None: {text}"
            )
            raise


def _name_of(function: Any) -> str:
    """That of a function, of the function in a `partial`, or of an object's class."""
    name = getattr(function, "__name__", None) or getattr(getattr(function, "func", None), "__name__", None)
    return str(name or type(function).__name__)


@dataclass(frozen=True)
class Models:
    built_in: list[str] | None
    tables: list[str]
    functions: list[Function]

    @classmethod
    def of(cls, models: Model | Iterable[Model] | None, *, others_too: bool) -> "Models":
        """`others_too` keeps the built-in models where none is named."""
        given: list[Any]
        match models:
            case None:
                given = ["all"]
            case Mapping():
                given = list(models.items())
            case Iterable() if not isinstance(models, str):
                given = list(models)
            case _:
                given = [models]
        names, tables, functions = [], [], []
        for model in given:
            match model:
                case str() if not os.path.splitext(model)[1]:
                    names.append(model)
                case str() | os.PathLike():
                    tables.append(os.fspath(model))
                case (str(name), function) if callable(function):
                    functions.append(Function(name, function))
                case _ if callable(model):
                    functions.append(Function(_name_of(model), model))
                case _:
                    raise TypeError(
                        f"a model is a name, a CSV file, a function or (name, function), not {model!r}"
                    )
        if "all" in names and len(names) > 1:
            raise InputError('"all" already has the other names in `models`\n  help: give "all", or names')
        return cls(None if "all" in names or (others_too and not names) else names, tables, functions)
