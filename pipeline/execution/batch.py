"""The commands of a batch system, any of which may fail or hang on a busy controller."""

import re
import shlex
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

# The command that prints nothing, or says that it knows no such job, once a job is gone.
_ASK = {
    "slurm": ["squeue", "--noheader", "--jobs"],
    "pbs": ["qstat"],
    "sge": ["qstat", "-j"],
    "lsf": ["bjobs", "-noheader", "-p", "-r", "-s"],
}
# How each system says that it has taken a job: its number, and SLURM's name of another cluster. A
# site may print any text around that. Last come the short forms, and a wrapper's own single line.
_ACCEPTED = (
    r"Submitted batch job (\d+)(?: on cluster ([\w.-]+))?",
    r"Your job (\d+) ()",
    r"Job <(\d+)> is submitted()",
    r"(?m)^(\d+)(?:;([\w.-]+)|\.[A-Za-z][\w.-]*|\.\d+\.\d+\.\d+\.\d+)?\s*$",
    r"\A\s*[^\d\n]*(\d+)[^\d\n]*\s*\Z()",
)
_CANCEL_BY_NAME = {"slurm": ["--name"], "sge": [], "lsf": ["-J"]}
_GONE = re.compile(
    r"(?i)invalid job id|unknown job|job has (already )?finished|(job|jobs|\") .*do(es)? not exist"
    r"|is not found|no (unfinished|matching|pending\S*) .*found|already complet"
)
_BUSY = re.compile(r"(?i)time[d ]*out|contact|connect|temporar|try again|busy|respond|limit")
_WRONG = re.compile(
    r"(?i)invalid|unknown|illegal|denied|no such|not (exist|available)|unrecogni|bad "
)
# A busy batch system answers slowly. After each failure the pause doubles, to add little load.
_TIMEOUT_SECONDS, _FIRST_PAUSE, _LONGEST_PAUSE = 30.0, 0.5, 30.0


class Answer(NamedTuple):
    """What a command printed. `failure` is empty if it worked, and else says why not."""

    output: str
    failure: str = ""

    @property
    def is_gone(self) -> bool:
        return bool(_GONE.search(self.failure)) if self.failure else not self.output.strip()

    @property
    def is_final(self) -> bool:
        """Whether trying again cannot help."""
        return bool(_WRONG.search(self.failure)) and not _BUSY.search(self.failure)


@dataclass
class Retry:
    """One kind of command: its last `failure`, `since` when it has failed, and when it is `due`."""

    failure: str = ""
    since: float = 0.0
    due: float = 0.0
    pause: float = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def note(self, failure: str) -> None:
        now = time.monotonic()
        self.since = self.since if self.failure else now
        self.pause = min(max(2 * self.pause, _FIRST_PAUSE), _LONGEST_PAUSE) if failure else 0.0
        self.failure, self.due = failure, now + self.pause


def submit(system: str, job: Any) -> Answer:
    """Submit a job, and return its number as the answer's `output`.

    If the system names the job's cluster, that follows after a semicolon.
    """
    with job.job_file() as file:
        command = shlex.split(job.submit_command)
        # LSF reads a script's directives only from its standard input.
        answer = (
            _run(command, Path(file).read_text()) if system == "lsf" else _run([*command, file])
        )
    if answer.failure:
        return answer
    for form in _ACCEPTED:
        if matches := re.findall(form, answer.output):
            return Answer(";".join(filter(None, matches[-1])))
    return Answer("", f"{command[0]} did not return a job number: {answer.output.strip()}")


def ask(system: str, number: str) -> Answer:
    [command, *options], (*cluster, number) = _ASK[system], _arguments(number)
    answer = _run([command, *cluster, *options, number])
    return answer._replace(output=re.sub(r"(?m)^CLUSTER: .*$", "", answer.output))


def cancel(job: Any, number: str) -> Answer:
    return _run([*shlex.split(job.cancel_command), *_arguments(number)])


def _arguments(job: str) -> list[str]:
    number, _, cluster = job.partition(";")
    return [f"--clusters={cluster}", number] if cluster else [number]


def cancel_by_name(system: str, job: Any) -> Answer:
    """Cancel all jobs that have this job's name.

    PBS cannot do that. There such a job ends by itself, when its worker finds no scheduler.
    """
    if system not in _CANCEL_BY_NAME:
        return Answer("")
    return _run([*shlex.split(job.cancel_command), *_CANCEL_BY_NAME[system], job.job_name])


def _run(command: list[str], stdin_text: str = "") -> Answer:
    try:
        process = subprocess.run(
            command,
            input=stdin_text,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return Answer("", f"{command[0]} timed out after {_TIMEOUT_SECONDS:g} s")
    except OSError as error:
        return Answer("", f"{command[0]} cannot be run ({error.strerror})")
    message = (
        " ".join((process.stderr or process.stdout).split()) or f"exit code {process.returncode}"
    )
    # Some print an error, such as a time-out, and still exit 0 with nothing to show.
    failed = process.returncode or (process.stderr.strip() and not process.stdout.strip())
    return Answer(process.stdout, f"{command[0]} said: {message[:500]}" if failed else "")
