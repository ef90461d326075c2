"""Starting a Dask scheduler on loopback, or joining one that runs elsewhere."""

import asyncio
import json
import logging
import ssl
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dask
from distributed import Client, Scheduler, Security, SpecCluster
from distributed.comm import connect

from hstcut.errors import InputError, RunError
from hstcut.pipeline.clusters import dashboard
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.progress import Progress

CONNECT_SECONDS = 10
FILE_SECONDS = 60.0
CLOSE_SECONDS = 3
NOISY = ("distributed", "bokeh", "tornado")
LEAN_SCHEDULER = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.client.scheduler-info-interval": "60s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing-interval": "250ms",
    # Dask keeps 100,000 task records by default, and the scheduler would grow with the corpus.
    "distributed.scheduler.dashboard.tasks.task-stream-length": 2000,
    "distributed.admin.low-level-log-length": 10,
    "distributed.diagnostics.nvml": False,
}


@contextmanager
def quiet_and_lean() -> Iterator[None]:
    """Silence Dask's logs and reduce its monitoring, while our scheduler or client runs here."""
    # The run reports faults in its own words.
    names = list(logging.root.manager.loggerDict)
    loggers = [logging.getLogger(name) for name in names if name.partition(".")[0] in NOISY]
    levels = [logger.level for logger in loggers]
    with dask.config.set(LEAN_SCHEDULER):
        try:
            for logger in loggers:
                logger.setLevel(logging.CRITICAL + 1)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def security(options: ClusterOptions) -> Security | None:
    """Return TLS for every role from the options' files, or None to use Dask's configuration."""
    if options.tls_ca_file is None or options.tls_cert is None:
        return None
    files = {"tls_ca_file": options.tls_ca_file}
    for role in ("client", "scheduler", "worker"):
        files[f"tls_{role}_cert"] = options.tls_cert
        files[f"tls_{role}_key"] = options.tls_key or options.tls_cert
    paths = {name: str(Path(path).resolve()) for name, path in files.items()}
    try:
        return Security(require_encryption=True, **paths)
    except ssl.SSLError as error:
        raise InputError(f"cannot use the TLS files: {error}") from error


@contextmanager
def own_client(cluster: SpecCluster) -> Iterator[Client]:
    """Yield a client of a cluster that we started, and then close both without long waits."""
    with ExitStack() as stack:
        stack.callback(_close, cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(_close, client)
        yield client


def _close(resource: Client | SpecCluster) -> None:
    with suppress(OSError):
        resource.close(timeout=CLOSE_SECONDS)


@contextmanager
def start_local(options: ClusterOptions) -> Iterator[Client]:
    """Start a scheduler in this process, on loopback and with no workers, and yield a client."""
    # TLS in Dask's configuration is meant for other clusters, which cross a network.
    plain = Security(require_encryption=False)
    keywords = {"host": "127.0.0.1", "port": 0, "protocol": "tcp://", "security": plain}
    keywords |= dashboard.keywords(options.dashboard)
    with quiet_and_lean():
        try:
            with dashboard.any_free_port():
                spec = {"cls": Scheduler, "options": keywords}
                cluster = SpecCluster(scheduler=spec, security=plain, scheduler_sync_interval=60)
        except RuntimeError as error:
            raise RunError(f"the local scheduler could not start: {error}") from error
        with own_client(cluster) as client:
            yield client


@contextmanager
def join(options: ClusterOptions, progress: Progress) -> Iterator[Client]:
    """Yield a client of the scheduler at an address, or at the one that a scheduler file names."""
    address = str(options.scheduler)
    path = Path(address)
    if "://" not in address and (path.exists() or path.is_absolute() or ":" not in address):
        patience = FILE_SECONDS if options.wait is None else options.wait
        address = _address_in(path, patience, progress)
    tls = security(options)
    if tls and "://" not in address:
        address = f"tls://{address}"
    progress.notice(f"Connecting to the scheduler at {address}")
    with quiet_and_lean():
        try:
            _knock(address, tls or Security())
            client = Client(address, security=tls, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError, RuntimeError) as error:
            raise RunError(_refusal(address, error)) from error
        try:
            yield client
        finally:
            _close(client)


def _knock(address: str, tls: Security) -> None:
    """Try the connection first: a Client that fails to start leaves its thread behind."""

    async def knock() -> None:
        comm = await connect(address, timeout=CONNECT_SECONDS, **tls.get_connection_args("client"))
        await comm.close()

    # A thread of its own, because a notebook's already runs an event loop.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, knock()).result()


def _refusal(address: str, error: Exception) -> str:
    cause = error.__cause__ or error
    if "TLS expects" in str(cause):
        return f"the scheduler at {address} needs TLS: give --tls-ca-file, --tls-cert and --tls-key"
    return (
        f"cannot connect to the scheduler at {address} ({cause}): check that it is running "
        "and, if it uses TLS, that the address starts with tls:// and the certificates match"
    )


def _address_in(path: Path, patience: float, progress: Progress) -> str:
    """Read the address from a scheduler file, waiting up to `patience` seconds for the file.

    Job scripts start the scheduler beside the run, so its file may come a little later.
    """
    deadline = time.monotonic() + patience
    if not path.exists():
        progress.notice(f"Waiting up to {patience:g} s for the scheduler file {path}")
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            being_written = not path.exists() or time.time() - path.stat().st_mtime < 2
            if time.monotonic() > deadline or not being_written:
                raise RunError(
                    f"{path} is not a Dask scheduler file ({error}): give the file written by "
                    "`dask scheduler --scheduler-file`, or an address such as tcp://HOST:8786"
                ) from error
        time.sleep(0.2)
