"""sbatch, squeue and scancel of a busy controller. A job is a process, and its number that one's.

FAKE_SLURM names a folder. Its file `failing` holds the share of calls that fail, by command.
"""

import json
import os
import random
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

TIME_OUT = "slurm_load_jobs error: Socket timed out on send/recv operation"


def is_alive(job):
    with suppress(OSError):
        return Path(f"/proc/{job.name}/stat").read_text().split()[2] != "Z"
    return False


def install(folder, **failing):
    (folder / "jobs").mkdir(parents=True)
    (folder / "failing").write_text(json.dumps(failing))
    for command in ("sbatch", "squeue", "scancel", "bsub"):
        (folder / command).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" "{__file__}" {command} "$@"\n'
        )
        (folder / command).chmod(0o755)


def main(command, *words):
    folder = Path(os.environ["FAKE_SLURM"])
    with (folder / "calls").open("a+") as calls:
        calls.seek(0)
        luck = random.Random(f"{command} {calls.read().split().count(command)}").random()
        fails = luck < json.loads((folder / "failing").read_text()).get(command, 0)
        calls.write(f"{command}{' failed' if fails else ''}\n")
    if fails:
        sys.exit(TIME_OUT)
    if command == "bsub":
        sys.exit(
            "nonesuch: No such queue. Job not submitted." if "#BSUB" in sys.stdin.read() else 1
        )
    if command == "sbatch":
        script = "sleep 2\n" + Path(words[-1]).read_text()
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        job = subprocess.Popen(["bash", "-c", script], start_new_session=True, **quiet)
        (folder / "jobs" / str(job.pid)).touch()
        print(f"Submitted batch job {job.pid}")
    elif (job := folder / "jobs" / words[-1]).exists() and is_alive(job):
        print(job.name) if command == "squeue" else os.killpg(int(job.name), signal.SIGKILL)
    elif command == "squeue":
        sys.exit("slurm_load_jobs error: Invalid job id specified")


if __name__ == "__main__":
    main(*sys.argv[1:])
