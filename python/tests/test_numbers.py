"""The package gives what the command gives."""

import csv
import json
import pickle
import re
import runpy
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import slotwise

Command = Callable[[str], subprocess.CompletedProcess[str]]
Scenario = dict[str, Any]
pytestmark = pytest.mark.filterwarnings("ignore::slotwise.SlotwiseWarning")


def without_times(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_times(item) for key, item in value.items() if key != "seconds"}
    return [without_times(item) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize(
    ("example", "line", "call"),
    [
        (
            "policies",
            "run policies.toml --set run.slots=2000 --set switch.buffer=128 --seed 7 --baseline tail-drop",
            lambda: slotwise.run(
                "policies.toml", set={"run.slots": 2000, "switch.buffer": 128}, seed=7, baseline="tail-drop"
            ),
        ),
        (
            "timeline",
            "solve timeline.toml --model aggregation --set sweep.traffic.load=[0.5,0.75]",
            lambda: slotwise.solve(
                Path("timeline.toml"), model="aggregation", set={"sweep.traffic.load": np.array([0.5, 0.75])}
            ),
        ),
        (
            "timeline",
            "compare timeline.toml --set run={slots=2000}",
            lambda: slotwise.compare("timeline.toml", set={"run": {"slots": 2000}}, threads=1),
        ),
        (
            "timeline",
            "size timeline.toml --loss 0.01 --class-delay 0=5 --model simulation --effort 1",
            lambda: slotwise.size(
                "timeline.toml", loss=0.01, class_delay={0: 5}, model="simulation", effort=1
            ),
        ),
        ("trace", "fit trace.csv --no-compare", lambda: slotwise.fit("trace.csv", compare=False)),
    ],
)
def test_each_function_equals_its_command(
    command: Command, example: str, line: str, call: Callable[[], slotwise.Result]
) -> None:
    command(f"init {example}")
    result, ran = call(), command(f"{line} --format json")
    assert ran.returncode == 0, ran.stderr
    assert without_times(result.to_dict()) == without_times(json.loads(ran.stdout))
    assert [f"warning: {text}" for text in result.warnings] == ran.stderr.splitlines()
    copy = pickle.loads(pickle.dumps(result))
    assert (type(copy), copy.to_dict(), repr(copy)) == (type(result), result.to_dict(), repr(result))
    header, *rows = csv.reader(command(f"{line} --format csv").stdout.splitlines())
    frame = result.to_pandas()
    assert list(frame.columns) == header and len(frame) == len(rows)
    for name, texts in zip(header, zip(*rows, strict=True), strict=True):
        if frame[name].dtype != np.float64:
            assert [str(it).lower() for it in frame[name].fillna("")] == [text.lower() for text in texts]
        elif name != "seconds":
            np.testing.assert_array_equal(frame[name], [float(text or "nan") for text in texts])


def test_the_models_and_the_version_are_the_commands(command: Command) -> None:
    command("init timeline")
    assert slotwise.models() == json.loads(command("models --format json").stdout)
    assert slotwise.models("timeline.toml") == json.loads(
        command("models timeline.toml --format json").stdout
    )
    assert command("--version").stdout.startswith(f"slotwise {slotwise.__version__}+")


def test_a_dict_is_solved_and_sized_exactly(small: Scenario) -> None:
    frame = slotwise.solve(small, set={"sweep.switch.buffer": range(4, 9, 4)}).to_pandas()
    assert frame["loss"].tolist() == pytest.approx([0.1126874, 0.0125175], abs=1e-7)
    assert slotwise.size(small, loss=np.float64(0.013)).answer == 8
    assert slotwise.size(small, loss=0.013, set={"sweep.traffic.load": [0.1, 0.8]}).answers == [2, 8]


def test_size_takes_percentiles_single_bursts_and_alpha(small: Scenario) -> None:
    switch = {"kind": "shared-buffer", "ports": 1, "buffer": 60}
    queue = {"switch": switch, "traffic": {"kind": "bernoulli", "inputs": 2, "load": 0.4}}
    load = slotwise.size(queue, vary="load", delay_p99=8).answer
    assert load is not None
    around = slotwise.solve(queue, set={"sweep.traffic.load": [load, load + 0.001]})
    assert around.to_pandas()["delay_p99"].tolist() == [8, 9]

    # Four inputs bring four cells a slot and the port sends one, so 10 slots need 4 + 9 * 3 places.
    burst = {"kind": "incast", "inputs": 4, "burst": 10}
    once = {"switch": {"kind": "shared-buffer", "ports": 1, "buffer": 9}, "traffic": burst}
    assert slotwise.size(once, loss=0).answer == 31

    dynamic = {"switch.policy": {"kind": "dynamic-threshold", "alpha": 1}}
    best = slotwise.size(small, vary="alpha", alpha_class=0, set=dynamic)
    assert best.points[0]["minimised"] == "loss"


def test_a_baseline_may_be_a_table_or_a_number_that_numpy_rounded(small: Scenario) -> None:
    policies = ["tail-drop", {"kind": "dynamic-threshold", "alpha": 1}]
    result = slotwise.run(small, set={"sweep.switch.policy": policies}, baseline=policies[1])
    assert result.points[0]["difference"]["baseline"] == 1
    result = slotwise.run(small, set={"sweep.traffic.load": [0.7, 0.7 + 0.1]}, baseline=0.8)
    assert result.points[0]["difference"]["baseline"] == 1 and "0.79999" not in repr(result)
    assert slotwise.solve(small, set={"sweep.name": ["1", "02"]}).to_pandas()["name"].tolist() == ["1", "02"]


def test_distributions_are_arrays_with_the_stated_means(small: Scenario) -> None:
    result = slotwise.run(small)
    point = result.points[0]
    for shares, mean in [
        (result.distribution(), point["metrics"]["occupancy"]),
        (result.distribution("delay"), point["metrics"]["delay"]),
        (result.distribution("queue", port=2), point["ports"][2]["occupancy"]),
    ]:
        assert shares.dtype == np.float64
        assert shares @ np.arange(len(shares)) == pytest.approx(mean["value"])
    with pytest.raises(slotwise.InputError, match="point="):
        slotwise.solve(small, set={"sweep.switch.buffer": [4, 8]}).distribution()


def test_fitted_traffic_goes_into_a_scenario(command: Command) -> None:
    command("init trace")
    fitted = slotwise.fit("trace.csv", compare=False)
    measured = fitted.to_dict()
    switch = {"kind": "output-fifo", "ports": measured["ports"], "buffer": 1000}
    result = slotwise.run({"switch": switch, "traffic": fitted.traffic, "run": {"slots": 20_000}})
    sent = result.points[0]["metrics"]["throughput"]["value"] * measured["ports"]
    assert sent == pytest.approx(measured["cells"] / measured["slots"], rel=0.05)


def test_fitted_packets_come_with_their_switch() -> None:
    capture = Path(__file__).parents[2] / "tests" / "traces" / "tso.pcap.gz"
    fitted = slotwise.fit(
        capture, kind="packets", cell_size=1000, line_rate=1e9, class_by="dscp", compare=False
    )
    assert fitted.switch is not None
    assert (fitted.switch["cell_size"], fitted.switch["line_rate"]) == ("1000 B", "1 Gb/s")


def test_a_fit_cuts_an_offloaded_packet_unless_told_not_to() -> None:
    capture = Path(__file__).parents[2] / "tests" / "traces" / "tso.pcap.gz"

    def cells(*, as_captured: bool = False, mtu: str | None = None) -> object:
        fitted = slotwise.fit(
            capture, cell_size=1000, line_rate=1e9, as_captured=as_captured, mtu=mtu, compare=False
        )
        return fitted.to_dict()["cells"]

    # Each of 100 packets has 63,724 bytes of data behind 54 of headers.
    assert [cells(), cells(mtu="9 kB"), cells(as_captured=True)] == [8800, 7200, 6400]


def test_the_example_draws_a_curve_and_sizes_a_buffer(capsys: pytest.CaptureFixture[str]) -> None:
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / "loss_curve.py"))
    assert "The smallest buffer that meets the targets" in capsys.readouterr().out
    assert Path("loss.pdf").read_bytes().startswith(b"%PDF")


def test_the_code_in_the_manual_runs() -> None:
    manual = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), {})
    assert Path("loss.pdf").exists()


def test_a_fabric_has_its_flows_tables_and_tiers() -> None:
    scenario = {
        "fabric": {"kind": "star", "hosts": 4, "line_rate": "10 Gb/s"},
        "switch": {"kind": "shared-buffer", "cell_size": 1500, "buffer": 200, "pause": {"xoff": 8}},
        "traffic": {"name": "web", "kind": "flows", "sizes": ["1 kB", "9 kB"], "load": 0.3},
        "run": {"slots": 2_000, "warmup": 200, "replications": 6},
    }
    results = slotwise.run(scenario)
    point, rows = results.points[0], results.to_pandas(detail=True).set_index("part")
    assert rows.loc["traffic.web", "completion"] == point["traffic"][0]["metrics"]["completion"]["value"]
    assert rows.loc["sizes.9 kB", "flows_started"] == point["sizes"][1]["flows"]["started"] > 0
    assert rows.loc["tiers.switch", "paused"] == point["tiers"][0]["metrics"]["paused"]["value"]
    assert b"host (4)" in results.plot("paused").render("svg")
    assert b">9 kB<" in results.plot("slowdown", by="size").render("svg")
    assert repr(pickle.loads(pickle.dumps(results))) == repr(results)
    comparison = slotwise.compare(scenario, models={"flat": lambda _: {"slowdown": 1.5}})
    assert comparison.summary[0]["metric"] == "slowdown"
    with pytest.raises(slotwise.InputError, match="not compared on its `tiers`"):
        slotwise.compare(scenario, models={"inner": lambda _: {"tiers": [{"loss": 0}]}})
