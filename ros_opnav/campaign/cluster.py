"""Handing runs to Dask: a cluster of our own on loopback, or the user's.

Dask runs whatever it is sent, and every user of a machine can reach its loopback. So our own
cluster speaks only TLS, with a key that is made for the campaign and that no other user can read.
"""

import logging
import os
import queue
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster, Security

from ros_opnav.campaign.task import fly
from ros_opnav.errors import RunError
from ros_opnav.folders import safe_temporary_directory
from ros_opnav.scenario.processes import dying_with_us

_LOOPBACK, _CONNECT_S = "127.0.0.1", 15.0
_IN_FLIGHT = 2000  # Runs at the scheduler at once.
_WORKER_LOG, _CERT, _KEY = "workers.log", "cluster.crt", "cluster.key"


class LocalWorkers:
    """Programs of their own, not multiprocessing's children: a script or a notebook then needs no
    guard round its main code."""

    def __init__(
        self, address: str, count: int, folder: Path, private: Path, stack: ExitStack
    ) -> None:
        """The log goes in `folder`, and `private` holds the key."""
        self._log = stack.enter_context((folder / _WORKER_LOG).open("ab"))
        self._address, self._folder, self._private, self._deaths = address, folder, private, 0
        self._processes = [self._start() for _ in range(count)]
        stack.callback(self._stop)

    def replace_the_dead(self, progressed: bool) -> None:
        self._deaths *= not progressed
        for index, process in enumerate(self._processes):
            if process.poll() is not None:
                self._processes[index], self._deaths = self._start(), self._deaths + 1
        if self._deaths > 8 * len(self._processes):
            raise RunError(f"the workers keep dying: see {self._folder / _WORKER_LOG}")

    def _start(self) -> "subprocess.Popen[bytes]":
        one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1")
        options = "--no-nanny --no-dashboard --nthreads=1 --memory-limit=0 --death-timeout=60"
        places = f"--host={_LOOPBACK}", f"--dashboard-address={_LOOPBACK}:0"
        tls = f"--protocol=tls --tls-ca-file={_CERT} --tls-cert={_CERT} --tls-key={_KEY}"
        settings = {
            "DASK_LOGGING__DISTRIBUTED": "warning",
            "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
            "DASK_TEMPORARY_DIRECTORY": str(self._private),
        }
        program = sys.executable, "-m", "distributed.cli.dask_worker", self._address
        return subprocess.Popen(
            [*program, *options.split(), *places, *tls.split()],
            cwd=self._private,  # Python imports from there.
            env=one_thread | dict(os.environ) | settings,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for us: it must not make their runs look failed.
            preexec_fn=dying_with_us(),
        )

    def _stop(self) -> None:
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            try:
                process.wait(2.0)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _start_cluster(
    workers: int, folder: Path, stack: ExitStack
) -> tuple[str, Security, LocalWorkers]:
    """The scheduler's address, what a client needs to reach it, and the workers."""
    scratch = tempfile.TemporaryDirectory(prefix="ros_opnav-", dir=safe_temporary_directory())
    private, security = Path(stack.enter_context(scratch)), Security.temporary()
    (private / _CERT).write_text(security.tls_worker_cert)
    (private / _KEY).write_text(security.tls_worker_key)
    # Dask always listens for HTTP, which takes no key: there it is given nothing to serve. It also
    # imports from its scratch folders, whose default parent all users share.
    settings = {"distributed.scheduler.http.routes": [], "temporary-directory": str(private)}
    stack.enter_context(dask.config.set(settings))
    cluster = LocalCluster(
        n_workers=0,
        host=_LOOPBACK,
        protocol="tls://",
        security=security,
        scheduler_port=0,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
    address = str(stack.enter_context(cluster).scheduler_address)
    return address, security, LocalWorkers(address, workers, folder, private, stack)


def fly_all(
    jobs: Mapping[int, Callable[[], tuple[Any, ...]]],
    scheduler: str | None,
    workers: int,
    folder: Path,
    stack: ExitStack,
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each job's result as it arrives. A job gives the arguments of `fly`."""
    local = security = None
    if scheduler is None:
        scheduler, security, local = _start_cluster(min(workers, len(jobs)), folder, stack)
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False, security=security)
        stack.enter_context(client)
    except (OSError, ValueError) as error:
        raise RunError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    if local is None and not client.nthreads():
        logging.warning("the scheduler at %s has no workers yet: waiting for some", scheduler)

    waiting, flying = sorted(jobs, reverse=True), dict[Any, int]()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while waiting or flying:
        while waiting and len(flying) < _IN_FLIGHT:
            run = waiting.pop()
            future = client.submit(fly, *jobs[run](), pure=False, priority=-run)
            flying[future] = run
            future.add_done_callback(finished.put)
        try:
            arrived = [finished.get(timeout=0.5)]
        except queue.Empty:
            arrived = []
        if local:
            local.replace_the_dead(progressed=bool(arrived))
        if client.status != "running":
            raise RunError(f"the scheduler at {scheduler} has gone")
        for future in arrived:
            yield flying.pop(future), _result(future)


def _result(future: Any) -> dict[str, Any]:
    try:
        return dict(future.result())
    except KilledWorker:
        return {"error": "its worker died every time that it was tried", "retry": True}
    except Exception as error:  # A run's own errors come as results, so this is the cluster's.
        raise RunError(f"a worker cannot run scenarios: {type(error).__name__}: {error}") from None
