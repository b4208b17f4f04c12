"""Results and figures."""

from __future__ import annotations

import html
import io
import json
import tomllib
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ._arguments import PlotChoice, StrPath
from ._errors import InputError, warn
from ._native import Answer

# numpy and pandas take a second to import, so that waits until they are used.
if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

Parts: TypeAlias = Literal["class", "port", "input", "circuit", "switch", "table", "tier", "size"]
Scale: TypeAlias = Literal["linear", "log"]
FigureFormat: TypeAlias = Literal["svg", "pdf", "png"]
Format: TypeAlias = Literal["table", "json", "csv", "markdown", "latex", "html"] | FigureFormat


class Figure:
    """One figure. A notebook shows it."""

    def __init__(self, answer: Answer, choice: PlotChoice) -> None:
        self._answer, self._choice = answer, choice
        self._svg = self.render("svg").decode()

    def render(self, format: FigureFormat) -> bytes:
        """The bytes of a file."""
        content, warning = self._answer.render(format, False, self._choice)
        if warning:
            warn(warning)
        return content

    def save(self, path: StrPath, *, format: FigureFormat | None = None) -> None:
        """Writes it as SVG, PDF or PNG, by the file's ending unless `format` is given."""
        if warning := self._answer.save(path, format, False, self._choice):
            warn(warning)

    def _repr_svg_(self) -> str:
        return self._svg


class Result:
    """What every function returns. `print` gives the command's tables."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer
        for warning in self.warnings:
            warn(warning)

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        return self._answer.warnings()

    def _text(self, format: Format, detail: bool = False) -> str:
        return self._answer.render(format, detail, None)[0].decode()

    @cached_property
    def _json(self) -> dict[str, Any]:
        return self.to_dict()

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON."""
        content: dict[str, Any] = json.loads(self._text("json"))
        return content

    def to_pandas(self, *, detail: bool = False) -> pd.DataFrame:
        """The command's CSV. With `detail`, a run or solution has further rows for its parts.

        Those of a fabric include its `traffic` tables, `sizes` of flows, `tiers` and ports. The columns
        from `flows_started` on count its flows.
        """
        import pandas as pd

        text = self._text("csv", detail)
        # A class may well be named "NA".
        frame, words = (
            pd.read_csv(
                io.StringIO(text), keep_default_na=False, na_values=[""], dtype=dtype, low_memory=False
            )
            for dtype in (None, "object")
        )
        # The parser of some versions of pandas changes last digits.
        floats = frame.select_dtypes("float").columns
        frame[floats] = words[floats].astype(float)
        for key in self._swept_words():
            frame[key] = words[key]
        return frame

    def _swept_words(self) -> list[str]:
        """The swept keys that have text, which stays text even if it looks like a number."""
        swept: dict[str, list[object]] = self._json.get("scenario", {}).get("sweep", {})
        return [key for key, values in swept.items() if all(isinstance(it, str) for it in values)]

    def to_latex(self, *, detail: bool = False) -> str:
        """Tables for the booktabs package."""
        return self._text("latex", detail)

    def to_markdown(self, *, detail: bool = False) -> str:
        """The command's tables, as Markdown."""
        return self._text("markdown", detail)

    def to_html(self) -> str:
        """One self-contained page with figures, as `--report` writes it."""
        return self._text("html")

    def save(self, path: StrPath, *, format: Format | None = None, detail: bool = False) -> None:
        """Writes a file, whole or not at all. Its ending picks the format unless `format` is given."""
        if warning := self._answer.save(path, format, detail, None):
            warn(warning)

    def __repr__(self) -> str:
        return self._text("table").rstrip("\n")

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        try:
            figure = Figure(self._answer, PlotChoice())._repr_svg_()
        except InputError:
            figure = ""
        tables = f'<pre style="white-space: pre; overflow-x: auto">{html.escape(repr(self))}</pre>'
        return tables + warnings + figure


class _OverPoints(Result):
    @property
    def points(self) -> list[dict[str, Any]]:
        """One entry per point of the sweep, as in the JSON."""
        points: list[dict[str, Any]] = self._json["points"]
        return points

    def plot(
        self,
        metric: str | None = None,
        *,
        by: Parts | None = None,
        difference: bool = False,
        x: str | None = None,
        x_scale: Scale | None = None,
        y_scale: Scale | None = None,
        title: str | None = None,
        figure: Literal["curves", "error", "error-vs-time"] = "curves",
    ) -> Figure:
        """The figure of `--plot`: by default the loss or the size over the sweep, or one point's occupancy.

        `by` draws a curve for each part, `difference` the difference from the baseline, and `x` names the
        swept key along the x axis. For a comparison, `figure` may choose the models' errors.

        A fabric gives its flows' completion time over the sweep. One point of it gives a map, coloured by
        load or by a `metric` of its ports, such as "occupancy" or "paused".
        """
        return Figure(self._answer, PlotChoice(metric, by, difference, x, x_scale, y_scale, title, figure))


class Results(_OverPoints):
    """From `run` and `solve`."""

    def distribution(
        self,
        of: Literal["occupancy", "delay", "queue"] = "occupancy",
        *,
        point: int | None = None,
        port: int | None = None,
        input: int | None = None,
        switch: int | None = None,
    ) -> NDArray[np.float64]:
        """Entry n is the probability of n cells, or of a delay of n slots (or bins of `delay_bin`).

        A sweep needs the `point`. A `queue` is that of a `port`, or of an `input` of a crossbar. In a
        network, `switch` picks one switch.
        """
        import numpy as np

        if of not in ("occupancy", "delay", "queue"):
            raise InputError(f"there is no {of!r} distribution\n  help: use one of occupancy, delay, queue")
        if len(self.points) > 1 if point is None else not -len(self.points) <= point < len(self.points):
            raise InputError(f"the results have {len(self.points)} points\n  help: pick one with point=")
        if (port is not None) + (input is not None) != (of == "queue"):
            raise InputError('"queue" goes with one of port= and input=, and those go with nothing else')
        found = self.points[point or 0]
        method = found["method"]
        for parts, index in (("switches", switch), ("ports", port), ("inputs", input)):
            if index is not None:
                listed = found.get(parts, [])
                if not -len(listed) <= index < len(listed):
                    raise InputError(f"there is no entry {index}: `{method}` gives {len(listed)} {parts}")
                found = listed[index]
        if not (shares := found.get(f"{of}_distribution")):
            advice = "pick a switch with switch=" if found.get("switches") else "use another model, or `run`"
            raise InputError(f"`{method}` gives no {of} distribution here\n  help: {advice}")
        return np.array(shares, dtype=np.float64)


class Comparison(_OverPoints):
    """From `compare`."""

    @property
    def summary(self) -> list[dict[str, Any]]:
        """Each model's errors over all points, as in the JSON: metric by metric, and the best first."""
        summary: list[dict[str, Any]] = self._json["summary"]
        return summary


class Validation(Result):
    """From `validate`. `to_pandas(detail=True)` has every value."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        for check in self.checks:
            if check["verdict"] == "failed":
                warn(f"a check failed: {check['what']}: {check['evidence']}")

    @property
    def checks(self) -> list[dict[str, str]]:
        """Each check, with its `what`, `verdict` and `evidence`."""
        return [check for part in self._json["suites"][0]["experiments"] for check in part["checks"]]

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(check["verdict"] != "failed" for check in self.checks)

    @property
    def standings(self) -> list[dict[str, Any]]:
        """Where each of your models stands among the others, in each metric that it gives."""
        standings: list[dict[str, Any]] = self._json["suites"][0].get("standings", [])
        return standings

    def plot(self, metric: str | None = None, *, title: str | None = None) -> Figure:
        """Error against time, at the points that your first model answered."""
        return Figure(self._answer, PlotChoice(metric, title=title))

    def save_pages(self, folder: StrPath) -> None:
        """Writes the suite's page, figures, LaTeX tables and CSV file, as `--out` does."""
        self._answer.save_pages(folder)


class OverTime(Result):
    """From `over_time`."""

    def plot(
        self, *, x_scale: Scale | None = None, y_scale: Scale | None = None, title: str | None = None
    ) -> Figure:
        """The cells held over time, within one standard deviation."""
        return Figure(self._answer, PlotChoice(x_scale=x_scale, y_scale=y_scale, title=title))


class Sizing(_OverPoints):
    """From `size`."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        for obstacle in dict.fromkeys(point["obstacle"] for point in self.points if "obstacle" in point):
            warn(f"no answer: {obstacle}")

    @property
    def answers(self) -> list[int | float | None]:
        """The value that meets the targets at each point; `None` where none was found."""
        return [point["answer"] and point["answer"]["value"] for point in self.points]

    @property
    def answer(self) -> int | float | None:
        """The answer of a scenario without a sweep. A buffer is in cells."""
        if len(self.points) > 1:
            raise InputError(f"the sweep has {len(self.points)} points\n  help: use `answers`")
        return self.answers[0]


class Fitted(Result):
    """From `fit`."""

    @property
    def traffic(self) -> dict[str, Any] | list[dict[str, Any]]:
        """The fitted sources, as the `traffic` of a scenario."""
        traffic: dict[str, Any] | list[dict[str, Any]] = tomllib.loads(self._json["traffic"])["traffic"]
        return traffic

    @property
    def switch(self) -> dict[str, Any] | None:
        """For packets, a `switch` with the cell size and line rate that they need."""
        return tomllib.loads(self._json.get("switch", "")).get("switch")
