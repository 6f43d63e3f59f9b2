"""Running a sweep on Dask. Scenarios go out as text, and run files come back as bytes."""

import logging
import queue
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from ..disk import scratch_folder
from ..errors import InputError
from ..files import parse, run_as_bytes
from ..frame import Frame
from ..machine.threads import alone
from ..runs import make_problem, record_of, simulate, timing
from ..scenario import from_data
from .folder import Folder

_CONNECT_SECONDS = 10
_REPORT = 0.5  # seconds between reports of progress
# Dask's profiler and its fast clock serve the dashboard, and take about 7 % of two cores.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}


def require_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError(
            'sweeps need Dask, which is in the extra "cluster". In a clone of JKO Lab, run: '
            'pip install ".[cluster]". Or, beside an installed one: pip install "dask[distributed]"'
        ) from None


def _reporting(frames: Iterator[Frame], steps: int, topic: str, index: int) -> Iterator[Frame]:
    """Pass a run's frames on, and now and then report its progress under Dask's `topic`."""
    from distributed import get_worker

    due = 0.0
    for frame in frames:
        if topic and time.monotonic() > due:
            due = time.monotonic() + _REPORT
            get_worker().log_event(topic, (index, frame.step / max(steps, 1)))
        yield frame


def run_one(text: str, release: str, topic: str = "", index: int = 0) -> bytes | str:
    """Run a scenario's TOML on a worker. Return the run file's content, or why there is none."""
    if version("jkolab") != release:
        return f"a worker has JKO Lab {version('jkolab')}, but the sweep needs {release}"
    try:
        problem = make_problem(from_data(parse(text)))
        frames = _reporting(
            simulate(problem.scenario), timing(problem.scenario).steps, topic, index
        )
        with alone():
            return run_as_bytes(record_of(frame, problem) for frame in frames)
    except InputError as error:
        return str(error)


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    """Yield a client: of `scheduler`, or of a new cluster on loopback with one-thread workers."""
    import dask.config
    from distributed import Client, LocalCluster

    for name in ("distributed", "distributed.client"):  # failures go to the summary
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if scheduler is not None:
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot be reached: {error}", "--scheduler") from None
        with client:
            yield client
        return
    # Dask clears its own files away at its next start.
    settings = _UNWATCHED | {"temporary-directory": str(scratch_folder())}
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # an even share would kill a run that fits in the machine
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def run_waiting(folder: Folder, client: Any) -> Iterator[int]:
    """Fill the folder. After each result, and twice a second, yield the workers' threads.

    Dask runs a combination again if its worker dies. Only a few more are handed out than there are
    threads, so that finished files do not pile up on the workers.
    """
    waiting, running = folder.waiting[::-1], dict[Any, int]()
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    reports: queue.SimpleQueue[Any] = queue.SimpleQueue()
    client.subscribe_topic(topic := f"jkolab-{secrets.token_hex(8)}", reports.put)
    while waiting or running:
        while not reports.empty():
            _, (index, share) = reports.get()
            folder.under_way |= {index: share} if index in running.values() else {}
        folder.refresh_summary()
        if client.status != "running":
            raise InputError(
                "the connection was lost. The same command goes on from here.", "--scheduler"
            )
        with suppress(OSError):  # the next round reports a lost connection
            threads = sum(client.nthreads().values())
            yield threads
            while waiting and len(running) <= threads:
                scenario = folder.combinations[index := waiting.pop()].scenario
                assert scenario is not None
                future = client.submit(
                    run_one, scenario.to_toml(), version("jkolab"), topic, index, pure=False
                )
                running[future] = index
                future.add_done_callback(ended.put)
        try:
            future = ended.get(timeout=_REPORT)
        except queue.Empty:
            continue
        try:
            result = future.result(timeout=1 if future.status != "finished" else 600)
        except TimeoutError:  # its worker died with the result, and it is being run again
            future.add_done_callback(ended.put)
            continue
        except Exception as error:
            if client.status != "running":
                continue
            result = f"{type(error).__name__}: {error}"
        index = running.pop(future)
        future.release()
        if isinstance(result, str):
            folder.fail(index, result)
        else:
            folder.keep(index, result)
    yield 1
