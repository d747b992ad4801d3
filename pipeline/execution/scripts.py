"""A job's script. dask-jobqueue writes it, from the site's own configuration with ours added."""

import ipaddress
import math
import re
import shlex
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any

from pipeline.errors import InputError
from pipeline.study.document.clusters import BatchCluster

WORKER_ENVIRONMENT = {
    # Dask's default hands freed memory back at once, and each NumPy temporary then pays page
    # faults. Setting one threshold fixes the other too, so both are set.
    "MALLOC_TRIM_THRESHOLD_": 2**27,
    "MALLOC_MMAP_THRESHOLD_": 2**25,
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1),
}
# Dask pauses a worker at 80 % of its limit. docs/clusters.md has the measurement.
ADVISED_BYTES = 1_000_000_000
_USUAL = {"cores": 1, "memory": "2GB", "walltime": "01:00:00"}


def _library(cluster: BatchCluster) -> Any:
    try:
        return import_module(f"dask_jobqueue.{cluster.name}")
    except ModuleNotFoundError as error:
        if not str(error.name).startswith("dask_jobqueue"):
            raise
        raise InputError(
            f"cluster={cluster.name}: needs dask-jobqueue; install hydrorisk with its `batch` extra"
        ) from None


def _site(cluster: BatchCluster, *keys: str) -> Any:
    """Return the first of these settings that the site has. dask-jobqueue has renamed some."""
    import dask.config

    _library(cluster)
    values = (dask.config.get(f"jobqueue.{cluster.name}.{key}", None) for key in keys)
    return next(filter(None, values), None)


def setting(cluster: BatchCluster, key: str) -> Any:
    """Return the study's `cores`, `memory` or `walltime`, or else the site's, or the usual one."""
    import dask.config

    site = _site(cluster, key)
    if key == "walltime" and site in ("00:30:00", "00:30"):
        # That is dask-jobqueue's own default, unless a file says so too.
        site = dask.config.get(f"jobqueue.{cluster.name}.{key}", None, config=dask.config.collect())
    return getattr(cluster, key) or site or _USUAL[key]


def scheduler_host(cluster: BatchCluster) -> str:
    from distributed.utils import get_ip_interface

    host = cluster.host or _site(cluster, "scheduler-options.host")
    if host or not (interface := _site(cluster, "scheduler-options.interface", "interface")):
        return str(host or socket.gethostname())
    try:
        return str(get_ip_interface(interface))
    except ValueError as error:
        raise InputError(f"jobqueue.yaml: {error}; give cluster.host") from None


def _bytes_a_core(cluster: BatchCluster) -> float:
    from dask.utils import parse_bytes

    return float(parse_bytes(setting(cluster, "memory")) / setting(cluster, "cores"))


def memory_warnings(cluster: BatchCluster) -> Iterator[str]:
    """Yield a warning if a job has less memory for each core than is advised."""
    if (per_core := _bytes_a_core(cluster)) < ADVISED_BYTES:
        wanted = math.ceil(ADVISED_BYTES * setting(cluster, "cores") / 1e9)
        yield (
            f"cluster.memory: gives each core {per_core / 1e6:.0f} MB, and a worker that compiles "
            f"a structure may be killed with so little; give cluster.memory={wanted}GB"
        )


def job_of(cluster: BatchCluster, scheduler: str, worker: str, name: str, security: Any) -> Any:
    job_class = getattr(_library(cluster), f"{cluster.name.upper()}Job")
    cores = setting(cluster, "cores")
    arguments = [*(_site(cluster, "worker-extra-args", "extra") or ()), "--no-dashboard"]
    directives = [*(_site(cluster, "job-extra-directives", "job-extra") or ()), *cluster.directives]
    options: dict[str, Any] = {
        "project" if cluster.name in ("sge", "lsf") else "account": cluster.account
    }
    with suppress(ValueError):
        if ipaddress.ip_address(cluster.host or "").is_loopback:
            arguments += ["--host", cluster.host, "--dashboard-address", f"{cluster.host}:0"]
            options["interface"] = ""
    if cluster.name == "sge":
        # SGE counts cores as slots of a parallel environment, and memory by the slot.
        resources = _site(cluster, "resource-spec") or ""
        if "mem" not in " ".join([resources, *directives]):
            memory = f"mem_free={math.ceil(_bytes_a_core(cluster) / 2**20)}M"
            options["resource_spec"] = ",".join(filter(None, (resources, memory)))
        # SGE may ignore the script's first line, and use the queue's shell, which is often csh.
        if not any(re.search(r"(^|\s)-S\s", line) for line in directives):
            directives.append("-S /bin/bash")
        if cores > 1 and not any("-pe " in line for line in directives):
            directives.append(f"-pe {cluster.parallel_environment} {cores}")
    walltime = str(setting(cluster, "walltime"))
    python = cluster.python and shlex.quote(cluster.python)
    return job_class(
        scheduler=scheduler,
        name=worker,
        job_name=name,
        queue=cluster.partition,
        cores=cores,
        processes=cores,
        memory=setting(cluster, "memory"),
        # LSF takes hours and minutes.
        walltime=":".join(walltime.split(":")[:2]) if cluster.name == "lsf" else walltime,
        log_directory=cluster.log_directory,
        python=python or _site(cluster, "python") or shlex.quote(sys.executable),
        job_extra_directives=directives,
        job_script_prologue=[
            *(_site(cluster, "job-script-prologue", "env-extra") or ()),
            *(f"export {key}={value}" for key, value in WORKER_ENVIRONMENT.items()),
            *cluster.prologue,
        ],
        worker_extra_args=arguments,
        security=security,
        **options,
    )


def job_script(cluster: BatchCluster) -> str:
    """Return the text of a job's script, with a placeholder for the scheduler's address."""
    return str(job_of(cluster, "tcp://SCHEDULER:PORT", "job0", "hydrorisk", None).job_script())
