"""Where a run's work is done."""

import math
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from hstcut.errors import InputError

QUEUES = ("slurm", "pbs", "sge", "lsf")
DASHBOARD = "127.0.0.1:8787"
NO_DASHBOARD = "none"
LEAST_BYTES = 1_000_000


def dashboard_address(address: str | int | None) -> str:
    """Return HOST:PORT. A bare port is on loopback, and "none" takes any free port there."""
    host, _, port = ("0" if address == NO_DASHBOARD else str(address or DASHBOARD)).rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"dashboard is {address!r}: give HOST:PORT, PORT or {NO_DASHBOARD}")
    return f"{host or '127.0.0.1'}:{port}"


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    """Where the workers come from: by default, this machine. `hstcut.run` documents each field."""

    workers: int | None = None
    scheduler: str | Path | None = None
    cluster: str | None = None
    memory_limit: str | int | None = None
    dashboard: str | None = None
    tls_ca_file: str | Path | None = None
    tls_cert: str | Path | None = None
    tls_key: str | Path | None = None
    wait: float | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and (
            not isinstance(self.workers, Real) or self.workers % 1 or self.workers < 1
        ):
            raise InputError(f"workers is {self.workers!r}: give a whole number, 1 or more")
        if self.workers is not None:
            object.__setattr__(self, "workers", int(self.workers))
        if self.cluster not in (None, *QUEUES):
            raise InputError(f"cluster is {self.cluster!r}: choose from {', '.join(QUEUES)}")
        if self.scheduler is not None and (self.cluster or self.workers):
            raise InputError(
                "--scheduler joins a cluster that has its own workers: "
                "leave out --workers and --cluster"
            )
        if self.wait is not None and not (isinstance(self.wait, Real) and self.wait >= 0):
            raise InputError(f"wait is {self.wait!r}: give a number of seconds, 0 or more")
        self._check_tls()
        dashboard_address(self.dashboard)
        self.worker_bytes()

    @property
    def is_local(self) -> bool:
        return self.scheduler is None and self.cluster is None

    def _check_tls(self) -> None:
        files = {
            "--tls-ca-file": self.tls_ca_file,
            "--tls-cert": self.tls_cert,
            "--tls-key": self.tls_key,
        }
        if not any(files.values()):
            return
        if self.is_local:
            raise InputError("TLS settings need --scheduler or --cluster")
        if not (self.tls_ca_file and self.tls_cert):
            raise InputError("TLS needs both --tls-ca-file and --tls-cert")
        for flag, path in files.items():
            if path is not None and not Path(path).is_file():
                raise InputError(f"{flag} {path}: no such file")

    def worker_bytes(self) -> float:
        """Return the stated memory limit of one worker in bytes, or infinity if there is none."""
        if self.memory_limit is None:
            return math.inf
        # Dask is imported late, because `--help` imports this module.
        from dask.utils import parse_bytes

        try:
            limit = parse_bytes(self.memory_limit)
        except (ValueError, TypeError, AttributeError, OverflowError):
            limit = 0
        if limit <= 0:
            raise InputError(f"memory limit {self.memory_limit!r} is not a size such as 4GB")
        if limit < LEAST_BYTES and str(self.memory_limit).replace(".", "").isdigit():
            unit = "GB" if limit < 200 else "MB"
            raise InputError(
                f"memory limit {self.memory_limit} has no unit, so it means {limit} bytes: did you "
                f"mean {self.memory_limit}{unit}?"
            )
        return limit
