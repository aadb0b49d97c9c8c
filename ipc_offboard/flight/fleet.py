"""One vehicle's view of its fleet: what the others have reported, and what it reports itself."""

import math
from dataclasses import replace

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Rows
from ipc_offboard.core.outputs import Tick
from ipc_offboard.core.peers import PEER, ROUTE_POINTS, OwnReport, PeerReport, Standing, peers_fault
from ipc_offboard.core.tracks import Tracks

REPORT_PERIOD_S = 0.1
SILENT_S = 1.5  # then a peer counts as lost
FIRST_REPORT_S = 30.0  # its last checks may take this much longer than ours
_FRESH_ROUTE_S = 0.05
_NO_ROUTE = np.zeros(0)


class Fleet:
    """Reports make the flight quicker and orderly. What keeps the vehicles apart is mocap."""

    def __init__(self, config: Config) -> None:
        self._settings, self.peers = config.fleet, config.fleet.peers
        self.name = config.fleet.name or ""
        self.standing, self.start_s = Standing.WAITING, math.nan
        self.leaves = False  # it lands early for no fault of its own
        self._heard: dict[str, PeerReport] = {}
        self._tick: Tick | None = None
        self._began_s = self._sent_s = -math.inf
        self._sent_standing = self.standing
        self._names: tuple[str, ...] = ()
        self._rows = np.zeros(0, PEER)

    @property
    def before_us(self) -> tuple[str, ...]:
        members = self._settings.members
        return members[: members.index(self.name)]

    def take(self, report: PeerReport) -> None:
        last = self._heard.get(report.name)
        if report.name not in self.peers or (last and _is_older(report, last)):
            return
        if last and math.isnan(report.start_s):
            report = replace(report, start_s=last.start_s)
        self._heard[report.name] = report
        if report.name in self._names:
            self._rows = np.frombuffer(bytearray(self._rows.tobytes()), PEER)  # snapshots share it
            self._fill(self._names.index(report.name), report)

    def note_tick(self, tick: Tick) -> None:
        self._tick = tick

    def rows(self, tracks: Tracks) -> Rows:
        """A `PEER` row for each track."""
        if tracks.names is not self._names and tracks.names != self._names:
            self._names, self._rows = tracks.names, np.zeros(len(tracks.names), PEER)
            for index, name in enumerate(tracks.names):
                self._rows["is_peer"][index] = name in self.peers
                if report := self._heard.get(name):
                    self._fill(index, report)
        return self._rows

    def reach(self, standing: Standing) -> None:
        if standing.rank > self.standing.rank:
            self.standing = standing

    def have_reached(self, standing: Standing, names: tuple[str, ...] | None = None) -> bool:
        """One that has failed before the start is waited for, until `cause_to_land` ends that."""
        reports = map(self._heard.get, self.peers if names is None else names)
        if standing.rank <= Standing.READY.rank:
            return all(
                each and each.standing.rank >= standing.rank and not _never_started(each)
                for each in reports
            )
        return all(each and each.standing.rank >= standing.rank for each in reports)

    def agreed_start_s(self) -> float:
        """Once all are ready. Each vehicle comes to the same time from the same reports."""
        theirs_s = (each.start_s for each in self._heard.values() if math.isfinite(each.start_s))
        return max([self.start_s, *theirs_s])

    def cause_to_land(self, now_s: float) -> str | None:
        """Call it at each step. Before the mission, one failure stops all whatever the config."""
        if self._began_s == -math.inf:
            self._began_s = now_s
        for name in self.peers:
            cause = self._trouble_of(name, now_s)
            if cause and (self._settings.on_failure == "land" or not self._is_under_way()):
                return cause
        return None

    def report(self, now_s: float, *, gives_way: bool) -> list[OwnReport]:
        """When one is due."""
        is_news = self.standing is not self._sent_standing
        if not is_news and now_s - self._sent_s < REPORT_PERIOD_S - 1e-6:
            return []
        self._sent_s, self._sent_standing = now_s, self.standing
        tick, sent_s, route_m = self._tick, now_s, _NO_ROUTE
        is_fresh = tick and now_s - tick.t_s < _FRESH_ROUTE_S and self._settings.share_plans
        if tick and is_fresh and tick.solution.route_m is not None:
            sent_s, route_m = tick.t_s, tick.solution.route_m
        state = self.standing, gives_way, self.start_s
        return [OwnReport(now_s, PeerReport(now_s, self.name, sent_s, *state, route_m))]

    def _is_under_way(self) -> bool:
        return self.standing.rank >= Standing.READY.rank and self.have_reached(Standing.READY)

    def _trouble_of(self, name: str, now_s: float) -> str | None:
        report = self._heard.get(name)
        if report is None:
            if now_s - self._began_s <= FIRST_REPORT_S:
                return None
            return peers_fault(name, f"has not reported in {FIRST_REPORT_S:g} s")
        if report.standing is Standing.FAILED or _never_started(report):
            has_failed = report.standing is Standing.FAILED
            return peers_fault(name, "has failed" if has_failed else "has left")
        if report.standing is Standing.ENDED or now_s - report.t_s <= SILENT_S:
            return None
        # From now on nobody waits for it, and it is given the room of one that does not give way.
        self.take(failure_report(now_s, name))
        return peers_fault(name, f"has been silent for {SILENT_S:g} s")

    def _fill(self, index: int, report: PeerReport) -> None:
        route_m = report.route_m.ravel()
        has_route = len(route_m) == 3 * ROUTE_POINTS and math.isfinite(route_m.sum())
        is_timed = math.isfinite(report.sent_s)
        self._rows[index] = (
            True,
            report.gives_way and is_timed,
            has_route and is_timed,
            report.sent_s if is_timed else 0.0,
            route_m if has_route else 0.0,
        )


def failure_report(now_s: float, name: str) -> PeerReport:
    """On behalf of a vehicle that can no longer send one."""
    return PeerReport(now_s, name, now_s, Standing.FAILED, False, math.nan, _NO_ROUTE)


def _never_started(report: PeerReport) -> bool:
    return report.standing.rank > Standing.READY.rank and math.isnan(report.start_s)


def _is_older(report: PeerReport, last: PeerReport) -> bool:
    return (report.standing.rank, report.sent_s) < (last.standing.rank, last.sent_s)
