"""A real scheduler and real workers, on loopback."""

import socket
import threading
from contextlib import ExitStack
from functools import partial
from importlib import import_module

import pytest
from distributed import LocalCluster

from ipc_offboard.analysis.campaign.journal import TABLE
from ipc_offboard.analysis.campaign.plan import read_plan
from ipc_offboard.analysis.workers import cluster as cluster_module
from ipc_offboard.analysis.workers import dispatch
from ipc_offboard.analysis.workers.dispatch import as_flown, open_workers
from ipc_offboard.analysis.workers.job import Job
from ipc_offboard.cli.commands.campaign import command as run_campaign
from ipc_offboard.core.errors import StoppedError, UserError
from tests.support.campaigns import rows_in, running, write_campaign
from tests.support.waiting import until

LOOPBACK = "127.0.0.1"


class Cluster:
    def __init__(self, stack):
        self._stack = stack
        options = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
        self.local = stack.enter_context(
            LocalCluster(n_workers=0, host=LOOPBACK, protocol="tcp", scheduler_kwargs=options)
        )
        self.address = self.local.scheduler_address

    def add_workers(self, *names):
        options = ["--no-nanny", "--no-dashboard", f"--dashboard-address={LOOPBACK}:0"]
        options += [f"--host={LOOPBACK}", "--nthreads=1", self.address]
        processes = [
            self._stack.enter_context(
                running(f"--name={name}", *options, module="distributed.cli.dask_worker")
            )
            for name in names
        ]
        until(lambda: all(map(self.worker, names)), 90)
        return processes

    def worker(self, name):
        workers = list(self.local.scheduler.workers.values())
        return next((each for each in workers if each.name == name), None)


@pytest.fixture(scope="module")
def cluster():
    with ExitStack() as stack:
        cluster = Cluster(stack)
        cluster.doomed, _ = cluster.add_workers("doomed", "survivor")
        yield cluster


@pytest.fixture
def job(tmp_path):
    return Job(read_plan(write_campaign(tmp_path, "")).cells[0].config, 0)


@pytest.mark.slow
def test_the_results_are_the_same_though_a_busy_worker_is_killed(cluster, tmp_path):
    (tmp_path / "wait.py").write_text(
        "async def mission(drone): await drone.sleep(drone.params['s'])"
    )
    ways = "{ours: {}, own: {script: wait.py, params.s: 0.2}}"
    path = write_campaign(tmp_path, f"grid: {{way: {ways}}}\nseeds: 2")
    dask, local = tmp_path / "dask", tmp_path / "local"
    with running("campaign", path, "--out", dask, "--scheduler", cluster.address) as campaign:
        until(lambda: cluster.worker("doomed").processing, 90)
        cluster.doomed.kill()
        output = campaign.communicate(timeout=120)[0]
    assert campaign.returncode == 0, output
    assert cluster.worker("doomed") is None
    run_campaign(path, local, 1, None)
    assert len({row["tracking_rmse_m"] for row in rows_in(dask)}) == 4
    assert (dask / TABLE).read_bytes() == (local / TABLE).read_bytes()


@pytest.mark.parametrize(
    ("digest", "message"),
    [("program_digest", "runs other code"), ("config_digest", "different on a Dask worker")],
)
def test_a_worker_that_would_fly_something_else_is_refused(
    cluster, job, monkeypatch, digest, message
):
    with open_workers(None, cluster.address) as workers:
        monkeypatch.setattr(cluster_module, digest, lambda *_: "another")
        with pytest.raises(UserError, match=message):
            list(as_flown([job], workers))


def test_a_worker_that_lacks_the_program_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "program_digest", partial(import_module, "not_installed"))
    with pytest.raises(UserError, match="cannot run this"), open_workers(None, cluster.address):
        pass


def test_a_cluster_without_workers_and_a_scheduler_that_goes_away(job, monkeypatch):
    monkeypatch.setattr(cluster_module, "FIRST_WORKER_TIMEOUT_S", 0.1)
    with ExitStack() as stack:
        empty = Cluster(stack)
        with pytest.raises(UserError, match="no workers"), open_workers(None, empty.address):
            pass
        monkeypatch.setattr(cluster_module, "_require_workers", lambda *_: None)
        with open_workers(None, empty.address) as workers:
            threading.Timer(0.3, empty.local.close).start()
            with pytest.raises(StoppedError, match="cluster is lost"):
                list(as_flown([job], workers))


@pytest.mark.parametrize("scheme", ["tcp", "http"])
def test_a_wrong_address(scheme, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_TIMEOUT_S", 0.1)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"{scheme}://{LOOPBACK}:{deaf.getsockname()[1]}"
        with pytest.raises(UserError, match="no Dask scheduler"), open_workers(None, address):
            pass


def test_without_the_extra_the_message_names_it(monkeypatch):
    monkeypatch.setattr(dispatch, "find_spec", lambda name: None)
    with pytest.raises(UserError, match=r"\[dask\]"):
        open_workers(None, LOOPBACK)
