"""Errors, warnings, threads, Ctrl-C and notebooks."""

import importlib.metadata
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from IPython.core.formatters import DisplayFormatter

import slotwise

Command = Callable[[str], subprocess.CompletedProcess[str]]
Scenario = dict[str, Any]
ENDLESS = {"run.slots": 1e12}


def test_an_error_has_the_commands_words(command: Command) -> None:
    Path("bad.toml").write_text('[switch]\nkind = "shared-buffer"\nports = 3\nbufer = 4\n')
    with pytest.raises(ValueError) as raised:
        slotwise.run("bad.toml")
    assert isinstance(raised.value, slotwise.InputError)
    assert f"error: {raised.value}\n" == command("run bad.toml").stderr


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda it: slotwise.run(it, set={"traffic.load": float("nan")}), "traffic.load"),
        (lambda it: slotwise.run({**it, "traffic": {"kind": "bernoulli", "load": 1.5}}), "traffic.load"),
        (lambda it: slotwise.run(it, set={"sweep.run.seed": range(10**12)}), "entries"),
        (lambda it: slotwise.run(it, threads=0), "threads"),
        (lambda it: slotwise.run(it, baseline="tail-drop"), "needs a sweep"),
        (lambda it: slotwise.solve(it, model="exakt"), "exact"),
        (lambda it: slotwise.size(it), "no target"),
        (lambda it: slotwise.size(it, loss=2), "between 0 and 1"),
        (lambda it: slotwise.size(it, loss=0.1, vary="bufer"), "buffer, load"),
        (lambda it: slotwise.solve(it).plot("los"), "loss"),
        (lambda it: slotwise.solve(it).plot().save("figure.csv"), "svg, pdf, png"),
        (lambda it: slotwise.solve(it).plot().render("json"), "svg, pdf, png"),
        (lambda it: slotwise.solve(it).distribution(point=5), "1 points"),
        (lambda it: slotwise.solve(it).save("table.xlsx"), ".csv"),
        (lambda it: slotwise.fit("missing.csv"), "missing.csv"),
    ],
)
def test_bad_input_is_refused_with_the_fix(
    small: Scenario, call: Callable[[Scenario], object], words: str
) -> None:
    with pytest.raises(slotwise.InputError, match=words):
        call(small)


def test_warnings_point_at_the_caller_every_time(small: Scenario) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        results = [slotwise.run(small, set={"switch.buffer": 200}) for _ in range(2)]
    assert [str(it.message) for it in caught] == 2 * results[0].warnings
    assert "unresolved" in results[0].warnings[0]
    assert {(it.category, it.filename) for it in caught} == {(slotwise.SlotwiseWarning, __file__)}


def test_a_size_that_cannot_be_met_warns_and_has_no_answer(small: Scenario) -> None:
    with pytest.warns(slotwise.SlotwiseWarning, match="cannot be met"):
        assert slotwise.size(small, loss=1e-3, set={"traffic.destinations": [4, 1, 1]}).answer is None


def test_other_threads_run_meanwhile_and_a_callback_can_stop_the_work(small: Scenario) -> None:
    started, counted = threading.Event(), threading.Event()

    def count() -> None:
        started.wait()
        sum(1 for _ in range(100_000))
        counted.set()

    def progress(stage: str, share: float) -> None:
        assert stage and 0 <= share <= 1
        started.set()
        if counted.is_set():
            raise TimeoutError

    # Python then never takes the lock from a thread, so the other runs only if the package gives it up.
    interval = sys.getswitchinterval()
    threading.Thread(target=count).start()
    sys.setswitchinterval(1_000)
    try:
        with pytest.raises(TimeoutError):
            slotwise.run(small, set=ENDLESS, progress=progress)
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_ctrl_c_ends_the_work_and_the_package_goes_on(small: Scenario) -> None:
    script = f"""
import os, signal, time, slotwise
signal.signal(signal.SIGINT, signal.default_int_handler)
told = []
tell_once = lambda *_: told or told.append(print("working", flush=True))
try:
    slotwise.run({small}, set={ENDLESS}, progress=tell_once)
except KeyboardInterrupt:
    while len(os.listdir("/proc/self/task")) > 1:
        time.sleep(0.01)
    print(slotwise.solve({small}).points[0]["method"])
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout and child.stdout.readline() == "working\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "exact\n"
        finally:
            child.kill()


def test_long_work_says_that_it_goes_on(small: Scenario) -> None:
    script = f"import slotwise; slotwise.run({small}, set={ENDLESS}, threads=1)"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as child:
        watchdog = threading.Timer(60, child.kill)
        watchdog.start()
        try:
            assert child.stderr and any("still at work after 5 seconds" in line for line in child.stderr)
        finally:
            watchdog.cancel()
            child.kill()


def test_a_daemon_thread_at_work_lets_the_interpreter_exit_quietly(small: Scenario) -> None:
    # The main thread exits as soon as the native call gives up the lock. The object is freed late in the
    # shutdown, and holds that up until the thread has looked for news for the first time.
    script = f"""
import sys, threading, time, slotwise
class Lingering:
    def __del__(self, sleep=time.sleep, write=sys.stdout.write, is_finalizing=sys.is_finalizing):
        sleep(0.5)
        write(str(is_finalizing()))
sys.modules["lingering"] = Lingering()
working = threading.Event()
threading.setprofile(lambda frame, event, called: called is slotwise._native.run and working.set())
sys.setswitchinterval(1_000)
threading.Thread(target=lambda: slotwise.run({small}, set={ENDLESS}, threads=1), daemon=True).start()
working.wait()
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (ran.returncode, ran.stdout) == (0, "True") and "panic" not in ran.stderr, ran.stderr


def test_the_package_carries_its_licence_and_that_of_the_font() -> None:
    project, installed = Path(__file__).parents[2], importlib.metadata.distribution("slotwise")
    for original in (project / "LICENSE", project / "docs" / "fonts-licence.txt"):
        assert installed.read_text(f"licenses/licences/{original.name}") == original.read_text()


def test_a_notebook_shows_figures_and_keeps_text_as_text(small: Scenario) -> None:
    result = slotwise.solve({**small, "name": "<script>x</script>"}, set={"sweep.switch.buffer": [4, 8]})
    shown, _ = DisplayFormatter().format(result)
    assert "<svg" in shown["text/html"] and "<script" not in shown["text/html"]
    assert "0.112687" in shown["text/plain"]
    shown, _ = DisplayFormatter().format(result.plot("delay"))
    assert "delay (slots)" in shown["image/svg+xml"]


def test_a_files_ending_picks_its_format(small: Scenario) -> None:
    result = slotwise.solve(small)
    for name, start in [("a.json", b"{"), ("a.tex", b"%"), ("a.html", b"<!doctype"), ("a.png", b"\x89PNG")]:
        result.save(name)
        assert Path(name).read_bytes().startswith(start)
    assert slotwise.solve("a.json").points == result.points
    with pytest.raises(OSError, match="cannot be written"):
        result.save("no/such/folder.csv")
