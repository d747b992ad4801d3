"""The settings of each kind of cluster."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pipeline.errors import InputError
from pipeline.study.document.settings import Flag, Frozen, Number, Text, Whole, chosen, validate

# These end up in a job script as commands, so a study file may not give them.
CODE_KEYS = ("python", "prologue", "directives")
Seconds = Annotated[Number, Field(gt=0)]


def _like(pattern: str, wanted: str) -> BeforeValidator:
    """Return a validator for text that matches the pattern. `wanted` says that in words."""

    def checked(value: object) -> str:
        if not re.fullmatch(pattern, str(value)):
            raise InputError(f": {str(value)!r} is not allowed; it must be {wanted}")
        return str(value)

    return BeforeValidator(checked)


# A job script has no quoting that every batch system honours, so other text is refused.
Word = Annotated[str, _like(r"[\w./][\w.:@/+,-]*", "letters, digits and . : @ / + , - _ only")]
Lines = Annotated[
    tuple[Annotated[str, _like(r"[^\r\n]*", "one line")], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class Cluster(Frozen):
    """The settings of any cluster. `cluster=inline` has only its name."""

    name: str


class LocalCluster(Cluster):
    """The settings of `cluster=auto` and `cluster=local`."""

    workers: Annotated[Whole, Field(ge=1, le=1024)] | None = None


class SchedulerCluster(Cluster):
    """The settings for joining a Dask scheduler that is already running."""

    address: (
        Annotated[str, _like(r"((tcp|tls)://)?[\w.:\[\]-]+:[0-9]+", "like tcp://HOST:8786")] | None
    )
    scheduler_file: Text | None
    wait: Seconds


class BatchCluster(Cluster):
    """The settings of the jobs that run workers under SLURM, PBS, SGE or LSF."""

    partition: Word | None
    account: Word | None
    cores: Annotated[Whole, Field(ge=1, le=1024)] | None
    memory: Annotated[str, _like(r"(?i)[0-9]+(\.[0-9]+)? ?[MGT]i?B", "like 8GB")] | None
    walltime: Annotated[str, _like(r"[0-9]+:[0-5][0-9]:[0-5][0-9]", "HOURS:MINUTES:SECONDS")] | None
    jobs: Annotated[Whole, Field(ge=1, le=10_000)]
    adaptive: Flag
    wait: Seconds
    host: Word | None
    log_directory: Word | None
    python: Annotated[str, _like(r"[^\r\n]+", "one line")] | None
    prologue: Lines
    directives: Lines
    parallel_environment: Word = "smp"


_KINDS: dict[str, type[Cluster]] = {
    "inline": Cluster,
    "scheduler": SchedulerCluster,
    **dict.fromkeys(("auto", "local"), LocalCluster),
    **dict.fromkeys(("slurm", "pbs", "sge", "lsf"), BatchCluster),
}


def read_cluster(values: Mapping[str, Any]) -> Cluster:
    """Validate a study's `cluster`, and return the settings of the kind that it names."""
    name = chosen(values, "cluster")
    if "workers" in values and _KINDS[name] is not LocalCluster:
        raise InputError(f"cluster.workers: cluster={name} has no such setting; use cluster=local")
    cluster = validate(_KINDS[name], values, "cluster.")
    if isinstance(cluster, SchedulerCluster) and bool(cluster.address) == bool(
        cluster.scheduler_file
    ):
        raise InputError(
            "cluster.address: give either cluster.address or cluster.scheduler_file, but not both"
        )
    return cluster
