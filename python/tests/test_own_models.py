"""Models of a user's own, suites, runs over time and the examples."""

import functools
import json
import pickle
import re
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import slotwise

Command = Callable[[str], subprocess.CompletedProcess[str]]

# M/M/1/K at a load of 1/2 loses 1 / (2^(K+1) - 1).
QUEUE = {
    "switch": {
        "kind": "output-fifo",
        "clock": "continuous",
        "ports": 1,
        "buffer": 2,
        "service": {"kind": "exponential", "rate": 1},
    },
    "traffic": {"kind": "poisson", "rate": 0.5},
    "run": {"duration": 500},
    "sweep": {"switch.buffer": [1, 2, 3]},
}


def too_high(scenario: dict[str, Any], factor: float = 2) -> dict[str, Any]:
    return {"loss": np.float64(factor / (2 ** (scenario["switch"]["buffer"] + 1) - 1))}


def test_functions_and_files_are_ranked_by_their_names() -> None:
    Path("table.csv").write_text("buffer,loss\n1,0.5\n2,\n3,0.1\n")
    models = [too_high, ("near", functools.partial(too_high, factor=1.1)), Path("table.csv")]
    comparison = slotwise.compare(QUEUE, models=models)
    ranks = [(it["method"], it["points"], it["worst_factor"]) for it in comparison.summary]
    assert ranks == [
        ("near", 3, pytest.approx(1.1)),
        ("table", 2, pytest.approx(1.5)),
        ("too_high", 3, pytest.approx(2)),
    ]
    assert b">too_high<" in comparison.plot(figure="error-vs-time").render("svg")
    assert repr(pickle.loads(pickle.dumps(comparison))) == repr(comparison)
    assert set(comparison.to_pandas()["method"]) >= {"simulation", "near", "table", "too_high"}


def test_a_model_declines_and_gives_parts_on_the_callers_thread() -> None:
    def choosy(scenario: dict[str, Any]) -> dict[str, Any] | None:
        assert threading.current_thread() is threading.main_thread()
        if scenario["switch"]["buffer"] == 2:
            raise NotImplementedError("two is too many")
        if scenario["switch"]["buffer"] == 3:
            return None
        # The truth is 2/3 and 1/3.
        return {"occupancy": 0.5, "occupancy_distribution": np.array([0.5, 0.5]), "ports": [{"loss": 0.5}]}

    first, second, third = slotwise.compare(QUEUE, models=choosy).points
    own = first["models"][-1]
    assert own["relative_error"] == {"occupancy": pytest.approx(0.5)}
    assert own["total_square_error"] == pytest.approx(2 / 36) and own["ports"][0]["loss"] == {"value": 0.5}
    assert [point["skipped"][0]["reason"] for point in (second, third)] == ["two is too many", "it declined"]


def test_an_unresolved_figure_that_is_passed_on_is_no_figure() -> None:
    figures = {"loss": {"value": 0, "high": 0.1, "unresolved": True}, "occupancy": {"value": 0.5}}
    point = slotwise.compare(QUEUE, models=[lambda _: figures]).points[0]
    assert point["models"][-1]["metrics"] == {"occupancy": {"value": 0.5}}


@pytest.mark.parametrize(
    ("model", "raised", "words"),
    [
        (lambda scenario: scenario["switch"]["places"], KeyError, "returning None"),
        (lambda _: 0.1, slotwise.InputError, "not a dict"),
        (lambda _: {"los": 0.1}, slotwise.InputError, "did you mean `loss`"),
        (lambda _: {"loss": 1j}, slotwise.InputError, "real number"),
        (lambda _: {"loss": 4.7}, slotwise.InputError, "switch.buffer = 1"),
        (lambda _: {"occupancy_distribution": [0.1]}, slotwise.InputError, "sum to"),
        (3, TypeError, "a model is"),
        ("agregation", slotwise.InputError, "did you mean"),
    ],
)
def test_a_mistake_in_a_model_is_raised(model: Any, raised: type[Exception], words: str) -> None:
    with pytest.raises(raised, match=words):
        slotwise.compare(QUEUE, models=[model])


def test_a_suite_gives_the_commands_checks_and_pages(command: Command) -> None:
    Path("suite.toml").write_text(
        """
        title = "Three ports"
        [[experiment]]
        id = "small"
        title = "Small"
        scenario = "timeline"
        set = ["switch.buffer=4"]
        methods = ["exact"]
        table = [{ metrics = ["loss"] }]
        claim = [{ text = "Low", left = { method = "exact", metric = "loss" }, is = "at-most", right = 0.1 }]
        """
    )
    with pytest.warns(slotwise.SlotwiseWarning, match="a check failed: Low"):
        validation = slotwise.validate("suite.toml")
    printed = command("validate suite.toml --out theirs --format json").stdout
    assert not validation.passed and validation.to_dict() == json.loads(printed)
    pickle.loads(pickle.dumps(validation)).save_pages("ours")
    assert Path("ours/suite.md").read_text() == Path("theirs/suite.md").read_text()


@pytest.mark.parametrize("swept", [{}, {"sweep.switch.buffer": [3, 4]}])
def test_a_run_over_time_is_the_commands(command: Command, swept: dict[str, list[int]]) -> None:
    command("init timeline")
    flags = " --set sweep.switch.buffer=[3,4]" if swept else ""
    printed = command(f"run timeline.toml --over-time 40 --every 10 --format json{flags}").stdout
    followed = pickle.loads(pickle.dumps(slotwise.over_time("timeline.toml", 40, every=10, set=swept)))
    assert followed.to_dict() == json.loads(printed)
    assert len(followed.to_pandas()) == (8 if swept else 4)
    assert followed.plot().render("svg").startswith(b"<svg")


@pytest.mark.filterwarnings("ignore::slotwise.SlotwiseWarning")
def test_the_examples_are_those_of_init(command: Command) -> None:
    listed = json.loads(command("init --list --format json").stdout)
    assert slotwise.examples() == {row["example"]: row["about"] for row in listed}
    assert all(slotwise.models(slotwise.example(name)) for name in slotwise.examples())
    assert slotwise.run(slotwise.example("trace")).points[0]["cells"]["offered"] == 10
    with pytest.raises(slotwise.InputError, match="did you mean `timeline`"):
        slotwise.example("timelin")


@pytest.mark.filterwarnings("ignore::slotwise.SlotwiseWarning")
def test_the_guides_model_is_in_the_ranked_table_and_the_figure(capsys: pytest.CaptureFixture[str]) -> None:
    guide = (Path(__file__).parents[2] / "docs" / "guides" / "own-model.md").read_text()
    model, *steps = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    assert len(model.splitlines()) < 30
    exec(model + "".join(steps), {})
    printed = capsys.readouterr().out

    def without_times(text: str) -> str:
        return re.sub(r"[\s-]+", " ", re.sub(r"[\d.e-]+ m?s\b", "", text))

    shown = re.findall(r"```python\n[^`]*```\n\n```text\n(.*?)```", guide, re.DOTALL)
    assert len(shown) == 2
    for text in shown:
        assert without_times(text).strip() in without_times(printed), printed
    assert re.search(r"^geometric & \$?5\$? & ", Path("errors.tex").read_text(), re.MULTILINE)
    assert ">geometric<" in Path("errors.svg").read_text()
    assert Path("curves.pdf").read_bytes().startswith(b"%PDF")
