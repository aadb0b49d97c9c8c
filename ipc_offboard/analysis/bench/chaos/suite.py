"""`bench chaos`: flies the seeds, and writes each failure as a small config that repeats it."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import yaml

from ipc_offboard.analysis.bench.chaos.draw import BODIES_NEEDED, Values, drawn_config
from ipc_offboard.analysis.bench.chaos.judge import FAILURES, SCRIPT, Verdict, fly_and_judge
from ipc_offboard.analysis.bench.tables import Table, known
from ipc_offboard.analysis.workers.dispatch import as_flown
from ipc_offboard.analysis.workers.job import ERROR, Job, Workers
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.runs.summary import Summary

SEEDS = 5000
FIRST_SEED = 6_000_000  # the gaps that have been mended were found below it


def suite(
    workers: Workers, seeds: Sequence[int], folder: Path, advance: Callable[[], object]
) -> list[Table]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot make {folder} ({error.strerror}): give --out another") from None
    jobs = [Job(Config.model_validate(drawn_config(seed)), seed, fly=fly_seed) for seed in seeds]
    summaries, failures = [], {}
    for index, summary in as_flown(jobs, workers):
        seed = seeds[index]
        if summary["outcome"] == ERROR:
            summary |= {"verdict": ERROR, "fault": "none", "touchdown_m_s": None}
            summary["config"] = drawn_config(seed)
        if "config" in summary:
            failures[seed] = _write(folder, seed, summary)
        summaries.append(summary)
        advance()
    return _tables(summaries, [failures[seed] for seed in sorted(failures)])


def fly_seed(config: Config, seed: int) -> Summary:
    """A failure also gets the least of its config that still fails in that way."""
    summary = fly_and_judge(config, seed)
    if summary["verdict"] not in FAILURES:
        return summary
    values, reason = drawn_config(seed), summary["reason"]
    for without in _removals(values):
        again = fly_and_judge(Config.model_validate(smaller := without(values)), seed)
        if again["verdict"] == summary["verdict"]:
            values, reason = smaller, again["reason"]
    return summary | {"config": values, "reason": reason}


def _removals(values: Values) -> Iterator[Callable[[Values], Values]]:
    """Tracked bodies stay if the fault may need them."""

    def without(obstacle: object = None, event: object = None) -> Callable[[Values], Values]:
        def remove(values: Values) -> Values:
            obstacles = [each for each in values["obstacles"] if each is not obstacle]
            names, sim = {each["name"] for each in obstacles}, values["sim"]
            bodies = {name: motion for name, motion in sim["bodies"].items() if name in names}
            events = [each for each in sim["events"] if each is not event]
            needs = max(
                (BODIES_NEEDED.get(e.get("fault", "").partition(" ")[0], 0) for e in events),
                default=0,
            )
            smaller = {"obstacles": obstacles, "sim": sim | {"bodies": bodies, "events": events}}
            return values | smaller if len(bodies) >= needs else values

        return remove

    yield from (without(event=each) for each in values["sim"]["events"])
    yield from (without(obstacle=each) for each in values["obstacles"])


def _write(folder: Path, seed: int, summary: Summary) -> str:
    path, values = folder / f"seed_{seed}.yaml", summary["config"]
    if "params" in values:
        values = values | {"script": "chaos_script.py"}
        (folder / values["script"]).write_text(SCRIPT.read_text())
    command = shlex.join(["ipc-offboard", "sim", "--config", str(path), "--seed", str(seed)])
    told = f"{summary['verdict']}: {' '.join(summary['reason'].split())}"
    text = yaml.safe_dump(values, sort_keys=False, default_flow_style=None, width=120)
    path.write_text(f"# {told}\n# Repeat it with --seed {seed}\n{text}")
    return f"{told}\n  {command}"


def _tables(summaries: Sequence[Summary], failures: list[str]) -> list[Table]:
    verdicts = Counter(each["verdict"] for each in summaries)
    rows = [
        {"flight": str(verdict), "flights": verdicts[verdict]}
        | ({"passed": not verdicts[verdict]} if verdict in (*FAILURES, ERROR) else {})
        for verdict in (*Verdict, ERROR)
    ]
    speeds_m_s = known(summaries, "touchdown_m_s")
    hardest_m_s = max(speeds_m_s, default=0.0)
    note = f"{len(speeds_m_s)} ended by our own touchdown, at up to {hardest_m_s:.2f} m/s."
    by_fault = []
    for fault, flights in sorted(Counter(each["fault"] for each in summaries).items()):
        failed = [s for s in summaries if s["fault"] == fault and s["verdict"] in FAILURES]
        ours = sum(each["we_flew"] for each in failed)
        counts = {"failed_as_we_flew": ours, "failed_as_px4_flew": len(failed) - ours}
        by_fault.append({"fault": fault, "flights": flights} | counts)
    return [
        Table(f"{len(summaries)} drawn flights, from arming to disarming", rows, note),
        Table("By the fault that had struck", by_fault, failures=failures),
    ]
