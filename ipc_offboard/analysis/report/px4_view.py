"""PX4's view of a run, from its own log: motor outputs, estimator innovations and messages."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ipc_offboard.analysis.report.px4_clock import align
from ipc_offboard.analysis.report.run import Run
from ipc_offboard.analysis.report.shell import Markup, figure, table, tag
from ipc_offboard.analysis.report.time_plots import Row, Series, TimePlots
from ipc_offboard.core.arrays import Array
from ipc_offboard.recordings.ulog import ESTIMATE, Ulog

_MOTORS, _OUTPUTS = "actuator_motors", "actuator_outputs"
_INNOVATIONS, _RATIOS = "estimator_innovations", "estimator_innovation_test_ratios"
_SELECTOR = "estimator_selector_status"
_TOPICS = (ESTIMATE, _MOTORS, _OUTPUTS, _INNOVATIONS, _RATIOS, _SELECTOR, "event")
# PX4's field, and its sign in the room frame. The first source that was fused is drawn.
_POSITION_SOURCES = {
    "mocap": {"x": ("ev_hpos[1]", 1), "y": ("ev_hpos[0]", 1), "z": ("ev_vpos", -1)},
    "GNSS": {"x": ("gps_hpos[1]", 1), "y": ("gps_hpos[0]", 1), "z": ("gps_vpos", -1)},
    "the barometer": {"z": ("baro_vpos", -1)},
}
_MOST_MOTORS = 12
_MOST_MESSAGES = 500
_DRAWN_STEP_S = 0.1
_GAP_STEPS = 3
_AROUND_THE_RUN_S = 30.0
_CALM_LEVELS = ("info", "notice", "debug")


class Px4View:
    def __init__(self, path: Path, run: Run, log: Path) -> None:
        """UserError if the ULog is not of the run whose records are in `log`."""
        self._path, self._run = path, run
        self._ulog = Ulog(path, _TOPICS)
        self._clock = align(self._ulog, path, run, log)
        selected = self._ulog.columns(_SELECTOR, "primary_instance")
        self._estimator = int(np.median(selected[1])) if selected else 0

    def sections(self, plots: TimePlots) -> Iterator[Markup]:
        lacks = []
        for name, title, (rows, note) in (
            ("px4-motors", "motor outputs", self._motors()),
            ("px4-innovations", "estimator innovations", self._innovations()),
        ):
            if rows:
                yield figure(name, f"PX4: {title}", plots.stack(rows), note)
            else:
                lacks.append(f"it holds no {title}")
        yield self._messages([self._clock.note, *self._ulog.notes, *lacks])

    def _motors(self) -> tuple[list[Row], str]:
        rows = [
            Row(f"motor {n + 1}", series, limits=(0, 1))
            for n in range(_MOST_MOTORS)
            if (series := self._series(_MOTORS, f"control[{n}]"))
        ]
        if rows:
            return rows, "The share of its full thrust that PX4 asked of each motor."
        rows = [
            Row(f"output {n + 1}", series)
            for n in range(_MOST_MOTORS)
            if (series := self._series(_OUTPUTS, f"output[{n}]"))
        ]
        return rows, "What PX4 sent to each output, in that output's own unit, such as µs of PWM."

    def _innovations(self) -> tuple[list[Row], str]:
        for source, axes in _POSITION_SOURCES.items():  # noqa: B007
            wanted = {f"{axis} (m)": field for axis, field in axes.items()}
            if any(self._series(_INNOVATIONS, field) for field, _ in wanted.values()):
                break
        wanted["heading (rad)"] = ("heading", -1)
        rows = [
            Row(label, series)
            for label, (field, sign) in wanted.items()
            if (series := self._series(_INNOVATIONS, field, sign))
        ]
        fields = [field for field, _ in wanted.values() if self._series(_RATIOS, field)]
        if fields and (ratios := self._ulog.columns(_RATIOS, *fields, instance=self._estimator)):
            worst = self._drawn(ratios[0], np.fmax.reduce(ratios[1], axis=1))
            rows.append(Row("worst test ratio", worst, limits=(1,), limit_name="rejected above"))
        return rows, f"PX4's estimate minus what {source} measured, in the room frame."

    def _series(self, topic: str, field: str, sign: float = 1) -> Series | None:
        """None for one that is missing, or blank throughout."""
        instance = self._estimator if topic in (_INNOVATIONS, _RATIOS) else 0
        found = self._ulog.columns(topic, field, instance=instance)
        if not found or not np.nan_to_num(found[1]).any():
            return None
        return self._drawn(found[0], sign * found[1][:, 0])

    def _drawn(self, px4_s: Array, values: Array) -> Series:
        t_s, (start_s, end_s) = self._clock.run_s(px4_s), self._run.span_s
        step_s = float(np.median(np.diff(t_s))) if len(t_s) > 1 else 0.0
        is_shown = (start_s - step_s <= t_s) & (t_s <= end_s + step_s)
        t_s, values = t_s[is_shown], np.where(np.isfinite(values), values, np.nan)[is_shown]
        if len(t_s) > 1 and step_s > _DRAWN_STEP_S:  # or the plot takes each step for a gap
            dense_s = np.union1d(t_s, np.arange(max(t_s[0], start_s), end_s, _DRAWN_STEP_S))
            after = t_s.searchsorted(dense_s := dense_s[dense_s <= t_s[-1]]).clip(1)
            dense_s = dense_s[t_s[after] - t_s[after - 1] < _GAP_STEPS * step_s]
            t_s, values = dense_s, np.interp(dense_s, t_s, values)
        return lambda _: (t_s, values)

    def _messages(self, notes: list[str]) -> Markup:
        start_s, end_s = self._run.span_s
        messages, rows = self._ulog.messages(), []
        times_s = self._clock.run_s(np.array([message.t_s for message in messages]))
        for t_s, (_, level, text) in zip(times_s, messages, strict=True):
            if start_s - _AROUND_THE_RUN_S <= t_s <= end_s + _AROUND_THE_RUN_S:
                kind = level if level in _CALM_LEVELS else tag("b", level, class_="warning")
                rows.append([f"{t_s:.2f}", kind, text])
        if (extra := len(rows) - _MOST_MESSAGES) > 0:
            half = math.ceil(_MOST_MESSAGES / 2)
            rows[half:-half] = [["", "…", f"{extra} more are in the log"]]
        note = f"From {self._path.name}: {'; '.join(notes)}."
        return tag(
            "section",
            tag("h2", "PX4: messages"),
            tag("p", note, class_="note"),
            table(["Time (s)", "Level", "Message"], rows) if rows else tag("p", "None."),
            id="px4-messages",
            class_="card",
        )
