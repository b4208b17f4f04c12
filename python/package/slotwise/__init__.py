"""Loss and delay of switch buffers, by simulation and by analytic models.

Each function does what the command of its name does, and gives the same numbers. All take:

- `scenario`: the path of a TOML file or of a JSON result, or a dict with the same tables;
- `set`: values by their dotted path, as in `{"traffic.load": 0.9, "sweep.switch.buffer": [16, 32]}`;
- `threads`: how many to use, by default all; the results stay the same;
- `progress`: is called now and then with the name of a step and the share of it that is done.

Other threads run meanwhile. Ctrl-C, or an exception from `progress`, stops the work.
"""

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from . import _arguments, _native
from ._arguments import Progress, Scenario, Source, StrPath, Watch
from ._errors import InputError, MethodError, SlotwiseError, SlotwiseWarning
from ._examples import example, examples
from ._models import Model, Models
from ._results import Comparison, Figure, Fitted, OverTime, Result, Results, Sizing, Validation

__version__: str = _native.VERSION
__all__ = [
    "Comparison",
    "Figure",
    "Fitted",
    "InputError",
    "MethodError",
    "OverTime",
    "Result",
    "Results",
    "Sizing",
    "SlotwiseError",
    "SlotwiseWarning",
    "Validation",
    "compare",
    "example",
    "examples",
    "fit",
    "models",
    "over_time",
    "run",
    "size",
    "solve",
    "validate",
]


def run(
    scenario: Scenario,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    baseline: str | float | Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Simulates every point, and gives each metric with its confidence interval.

    With a `baseline`, points also get their `difference` from it, with a paired interval. It is a swept
    value such as `"tail-drop"`, or a dict of them by key.
    """
    values = None
    if isinstance(baseline, Mapping) and "kind" in baseline:
        values = [_arguments.toml(_arguments.plain(baseline, "baseline"))]
    elif isinstance(baseline, Mapping):
        values = [f"{key}={_arguments.toml(_arguments.plain(it, key))}" for key, it in baseline.items()]
    elif baseline is not None:
        values = [str(baseline)]
    return Results(_native.run(Source.of(scenario, set, seed), Watch(threads, progress), values))


def solve(
    scenario: Scenario,
    *,
    model: str | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Solves every point with `model`, or else with the most accurate that takes only seconds."""
    return Results(_native.solve(Source.of(scenario, set, None), Watch(threads, progress), model))


def compare(
    scenario: Scenario,
    *,
    models: Iterable[Model] | Model | None = None,
    metric: str | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Puts the simulation beside the `models`, and ranks them. By default they are all that apply.

    Each is a built-in model's name, `"all"`, a CSV file, a function, or a pair of a name and a function.
    A function takes a scenario as a dict, and returns figures such as `{"loss": 1e-6}`, or `None` to decline.
    Tables and figures show `metric`, or else the loss.
    """
    source, chosen = Source.of(scenario, set, seed), Models.of(models, others_too=False)
    return Comparison(_native.compare(source, Watch(threads, progress), chosen, metric))


def validate(
    suite: StrPath,
    *,
    models: Iterable[Model] | Model | None = None,
    quick: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Runs a built-in suite by its name, or a suite file. A check that fails gives a warning.

    Your own `models` are as for `compare`, and join each experiment. With them the accuracy suite takes
    its stored truths, and only seconds.
    """
    return Validation(
        _native.validate(suite, quick, Watch(threads, progress), Models.of(models, others_too=True))
    )


def over_time(
    scenario: Scenario,
    length: int | str,
    *,
    every: int | str | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> OverTime:
    """Follows how the switch fills from empty, as `run --over-time` does.

    The `length`, and the step `every`, are slots or times such as `"50 us"`.
    """
    source, step = (
        Source.of(scenario, set, seed),
        None if every is None else _arguments.amount(every, "every"),
    )
    return OverTime(
        _native.over_time(source, Watch(threads, progress), _arguments.amount(length, "length"), step)
    )


def size(
    scenario: Scenario,
    *,
    loss: float | None = None,
    packet_loss: float | None = None,
    byte_loss: float | None = None,
    delay: float | str | None = None,
    delay_p99: float | str | None = None,
    delay_p999: float | str | None = None,
    class_loss: Mapping[Any, float] | None = None,
    class_packet_loss: Mapping[Any, float] | None = None,
    class_byte_loss: Mapping[Any, float] | None = None,
    class_delay: Mapping[Any, float | str] | None = None,
    class_delay_p99: Mapping[Any, float | str] | None = None,
    class_delay_p999: Mapping[Any, float | str] | None = None,
    at_most: Mapping[str, float | str] | None = None,
    vary: Literal["buffer", "load", "burst", "threshold", "alpha", "headroom"] = "buffer",
    tier: str | None = None,
    threshold_class: int | str | None = None,
    alpha_class: int | str | None = None,
    greatest: bool = False,
    model: str | None = None,
    effort: float | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Sizing:
    """Finds the smallest buffer, highest load, largest incast or best threshold that meets the targets.

    A delay is in slots, or a time such as `"5 us"`. Targets by class go by its name or number. `model` may
    be `"simulation"`, and `effort` is the most work for one answer, in seconds of one core. Where no value
    meets the targets there is a warning, and the answer is `None`. A loss may be 0 for a single burst or a
    trace. `vary="alpha"` takes no targets, and finds the alpha that loses least: that of `alpha_class`, or of
    all classes.

    For a fabric, `at_most` takes further targets by path, as in `{"traffic.1.completion": "2 ms"}`.
    `tier` varies one tier alone. `vary="headroom"` needs no target, and finds the least that loses nothing.
    """
    if vary != "threshold" and (greatest or threshold_class is not None):
        raise InputError('`greatest` and `threshold_class` choose a threshold\n  help: add vary="threshold"')
    if vary != "alpha" and alpha_class is not None:
        raise InputError('`alpha_class` chooses an alpha\n  help: add vary="alpha"')
    limits: dict[str, tuple[float | str | None, Mapping[Any, float | str] | None]] = {
        "loss": (loss, class_loss),
        "packet_loss": (packet_loss, class_packet_loss),
        "byte_loss": (byte_loss, class_byte_loss),
        "delay": (delay, class_delay),
        "delay_p99": (delay_p99, class_delay_p99),
        "delay_p999": (delay_p999, class_delay_p999),
    }
    targets = [
        _arguments.Target(metric, name, _arguments.amount(limit, metric))
        for metric, (overall, by_class) in limits.items()
        for name, limit in [(None, overall), *((str(key), it) for key, it in (by_class or {}).items())]
        if limit is not None
    ]
    whose = alpha_class if vary == "alpha" else threshold_class
    of_class = None if whose is None else str(whose)
    by_path = [(path, _arguments.amount(limit, path)) for path, limit in (at_most or {}).items()]
    search = _arguments.Search(vary, of_class, greatest, targets, by_path, tier, model, effort)
    return Sizing(_native.size(Source.of(scenario, set, seed), Watch(threads, progress), search))


def fit(
    trace: StrPath,
    *,
    kind: Literal["simple", "mmbp", "packets"] = "simple",
    cell_size: int | str | None = None,
    line_rate: float | str | None = None,
    ports: int | None = None,
    hosts: str | Iterable[object] | None = None,
    columns: str | Iterable[str] | None = None,
    paced: bool | None = None,
    spread: bool = False,
    as_captured: bool = False,
    mtu: int | str | None = None,
    class_by: Literal["dscp", "vlan-priority", "pcp"] | None = None,
    compare: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fitted:
    """Fits traffic sources to a text trace or a capture, and holds them against its replay."""
    fitting = _arguments.Fitting(
        trace=os.fspath(trace),
        kind=kind,
        cell_size=None if cell_size is None else _arguments.amount(cell_size, "cell_size"),
        line_rate=None if line_rate is None else _arguments.amount(line_rate, "line_rate"),
        ports=_arguments.whole(ports, "ports", 16_384),
        hosts=_arguments.words(hosts),
        columns=_arguments.words(columns),
        paced=paced,
        spread=spread,
        as_captured=as_captured,
        mtu=None if mtu is None else _arguments.amount(mtu, "mtu"),
        class_by=class_by,
        compare=compare,
    )
    return Fitted(_native.fit(fitting, Watch(threads, progress)))


def models(scenario: Scenario | None = None, *, set: Mapping[str, Any] | None = None) -> list[dict[str, str]]:
    """Lists the models; for a scenario, whether each applies to its first point and at what cost."""
    if scenario is None and set:
        raise InputError("`set` needs a scenario")
    source = None if scenario is None else Source.of(scenario, set, None)
    rows: list[dict[str, str]] = json.loads(_native.models(source))
    return rows
