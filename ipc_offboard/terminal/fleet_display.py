"""Several vehicles on one terminal: a line for each, under the news of all."""

from collections.abc import Mapping

from rich.text import Text

from ipc_offboard.config.root import Config
from ipc_offboard.core.gauges import Gauges
from ipc_offboard.core.inputs import Clock
from ipc_offboard.core.records import Record
from ipc_offboard.maps.loading import named_surfaces
from ipc_offboard.terminal import wording
from ipc_offboard.terminal.display import NEWS, Terminal


class FleetTerminal(Terminal):
    """A record that it is called with, and does not `hear`, is news of the parent's own."""

    def __init__(
        self, config: Config, durations_s: Mapping[str, float | None], *, has_keys: bool
    ) -> None:
        super().__init__(config, has_keys=has_keys)
        self._durations_s, self._width = durations_s, max(map(len, durations_s))
        maps = named_surfaces(config)
        self._vehicles = {
            name: Gauges(each.vehicle.semi_axes_m, maps) for name, each in config.vehicles.items()
        }

    def hear(self, name: str, record: Record) -> None:
        self._vehicles[name](record)
        if isinstance(record, NEWS):
            self._news.append((name, record))
        elif isinstance(record, Clock):
            self(record)

    def _panel(self) -> Text:
        keys = [Text(f"All vehicles: {wording.KEY_HELP}", "dim")] * self._has_keys
        return Text("\n", no_wrap=True, overflow="ellipsis").join([Text(), *self._rows(), *keys])

    def _status(self, t_s: float) -> Text:
        return Text("\n").join(Text(f"{t_s:6.1f} s  ") + row for row in self._rows())

    def _rows(self) -> list[Text]:
        return [
            wording.vehicle_row(name.ljust(self._width), gauges.read(), self._durations_s[name])
            for name, gauges in self._vehicles.items()
        ]
