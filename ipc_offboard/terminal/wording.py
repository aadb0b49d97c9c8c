"""What the terminal says. It is all `Text`, so nobody's words are ever read as markup."""

from rich.text import Text

from ipc_offboard.core.gauges import Reading
from ipc_offboard.core.inputs import Part, Trouble
from ipc_offboard.core.outputs import Event, OperatorReply, PhaseChange
from ipc_offboard.core.records import Record

KEY_HELP = "h hold   r resume   l land   Ctrl-C land"

_BAR_CELLS = 30
_OLD_MS, _LATE_SOLVE_MS, _NEAR_M, _LOW_BATTERY = 100.0, 10.0, 0.15, 0.3


def news(record: Record, t_s: float, vehicle: str = "") -> Text | None:
    """The line for a record that deserves one."""
    if isinstance(record, PhaseChange):
        text, style = f"{record.phase.replace('_', ' ')}: {record.cause}".rstrip(": "), ""
    elif isinstance(record, Event):
        text = f"warning: {record.text}" if record.warning else record.text
        style = "yellow" if record.warning else ""
    elif isinstance(record, OperatorReply):
        verdict = "accepted" if record.accepted else "refused"
        text = f"{record.request.wish} ({record.request.source}) {verdict}: {record.text}"
        text, style = text.rstrip(": "), "cyan" if record.accepted else "yellow"
    elif isinstance(record, Trouble) and record.part is Part.BROKER:  # the rest become events
        text, style = record.text, "" if record.cleared else "yellow"
    else:
        return None
    return Text.assemble(
        (f"{t_s:6.1f} s  ", "dim"), (vehicle and f"{vehicle}: ", "bold"), (printable(text), style)
    )


def panel(reading: Reading, duration_s: float | None, has_keys: bool) -> Text:
    head = Text.assemble((f"{reading.phase.replace('_', ' '):12}", "bold"))
    if duration_s:
        cells = round(_BAR_CELLS * min(1.0, reading.mission_s / duration_s))
        head.append("━" * cells, "green").append("─" * (_BAR_CELLS - cells), "dim").append("  ")
    head.append(_progress(reading, duration_s))
    gauges = _gauges(reading)
    lines = [Text(), head, Text("   ").join(gauges[:2]), Text("   ").join(gauges[2:])]
    if has_keys:
        lines.append(Text(KEY_HELP, "dim"))
    return Text("\n", no_wrap=True, overflow="ellipsis").join(lines)


def status_line(reading: Reading, duration_s: float | None, t_s: float) -> Text:
    head = f"{t_s:6.1f} s  {reading.phase.replace('_', ' ')} {_progress(reading, duration_s)}"
    return Text(", ").join([Text(head), *_gauges(reading)])


def vehicle_row(name: str, reading: Reading, duration_s: float | None) -> Text:
    """The ages are shown only when they are too high, so that a row fits a narrow terminal."""
    error, obstacle, *timings, battery = _gauges(reading)
    head = f"  {reading.phase.replace('_', ' '):11} {_progress(reading, duration_s)}"
    parts = [*(each for each in timings if each.style), error, battery, obstacle]
    return Text(", ").join([Text.assemble((name, "bold"), head), *parts])


def _progress(reading: Reading, duration_s: float | None) -> str:
    return f"{reading.mission_s:.1f}" + (f"/{duration_s:.1f} s" if duration_s else " s")


def _gauges(reading: Reading) -> list[Text]:
    gap = reading.gap
    obstacle = Text("nearest -")
    if gap:
        text = f"nearest {printable(gap.name)[:24]}, gap {gap.gap_m:.2f} m"
        obstacle = Text(text, "bold red" if gap.gap_m < _NEAR_M else "")
    battery = reading.status.battery_fraction if reading.status else None
    return [
        _gauge("error", reading.tracking_error_m, "{:.3f} m"),
        obstacle,
        _gauge("solve", reading.solve_ms, "{:.1f} ms", most=_LATE_SOLVE_MS),
        _gauge("mocap age", reading.mocap_age_ms, "{:.0f} ms", most=_OLD_MS),
        _gauge("link age", reading.link_age_ms, "{:.0f} ms", most=_OLD_MS),
        _gauge("battery", battery, "{:.0%}", least=_LOW_BATTERY),
    ]


def _gauge(
    label: str, value: float | None, form: str, least: float = 0.0, most: float = float("inf")
) -> Text:
    if value is None:
        return Text(f"{label} -")
    return Text(f"{label} {form.format(value)}", "" if least <= value <= most else "bold red")


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
