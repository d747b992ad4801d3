"""`dask scheduler` and `dask worker` as processes of their own."""

import os
import re
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr
from copies import edited_copy
from distributed import Client, Security
from servers import free_port, started, wait_until

import pipeline

STUDY = ["liner_thickness=20,30", "cluster=scheduler"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def scheduler():
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with started(
        sys.executable,
        "-m",
        "dask",
        "scheduler",
        *LOOPBACK,
        "--port",
        port,
        "--scheduler-file",
        "s.json",
    ) as process:
        wait_until(Path("s.json").exists)
        yield address, process


def worker(address, **options):
    arguments = [*LOOPBACK, "--nthreads", 2, "--no-nanny", "--name", "odd-one"]
    return started(sys.executable, "-m", "dask", "worker", address, *arguments, **options)


@pytest.mark.slow
def test_a_running_scheduler_gives_this_processs_result_and_its_loss_is_an_error(scheduler, cli):
    address, process = scheduler
    outcome = cli("run", *STUDY, f"cluster.address={address}", "cluster.wait=1")
    assert (outcome.code, "no worker connected within 1 s" in outcome.err) == (1, True)
    with worker(address):
        alone = pipeline.run(None, [STUDY[0], "cluster=inline", "out=inline.zarr"])
        for at, where in enumerate((f"cluster.address={address}", "cluster.scheduler_file=s.json")):
            xr.testing.assert_identical(
                pipeline.run(None, [*STUDY, where, f"out={at}.zarr"]), alone
            )
        begun = Path("lost.zarr/.zmetadata").exists
        threading.Thread(target=lambda: (wait_until(begun), time.sleep(3), process.kill())).start()
        outcome = cli(
            "run",
            *STUDY,
            f"cluster.address={address}",
            "method.trials=1e9",
            "kernel=numpy",
            "out=lost.zarr",
        )
    assert (outcome.code, "the cluster failed" in outcome.err) == (1, True)


@pytest.mark.slow
def test_a_worker_with_another_version_other_equations_or_none_is_named(scheduler, write, cli):
    write("", "old/pipeline/__init__.py")
    write("__version__ = '0.0.1'", "old/pipeline/version.py")
    write("", "none/pipeline/__init__.py")
    edited_copy(
        "edited", {"structures/penstock/mechanics.py": ("2 / 3 * cracking", "0.9 * cracking")}
    )
    for folder, message in (
        ("old", "odd-one .* has hydrorisk 0.0.1"),
        ("none", "odd-one .* has no hydrorisk"),
        ("edited", "odd-one .* differs from this one in structures/penstock/mechanics.py;"),
    ):
        with ExitStack() as stack:
            stack.enter_context(
                worker(scheduler[0], env=os.environ | {"PYTHONPATH": os.path.abspath(folder)})
            )
            outcome = cli("run", *STUDY, f"cluster.address={scheduler[0]}")
        assert (outcome.code, bool(re.search(message, outcome.err))) == (1, True)
        with Client(scheduler[0], set_as_default=False) as client:
            wait_until(lambda client=client: not client.nthreads())


def test_a_wrong_address_or_file_is_an_error_and_no_hang(cli):
    outcome = cli("run", *STUDY, f"cluster.address=127.0.0.1:{free_port()}", "cluster.wait=1")
    assert (outcome.code, "no Dask scheduler answers at" in outcome.err) == (1, True)
    assert "does not exist" in cli("run", *STUDY, "cluster.scheduler_file=none.json").err


@pytest.mark.slow
def test_tls_follows_dasks_own_settings(monkeypatch):
    keys = Security.temporary()
    for name, text in (("certificate", keys.tls_ca_file), ("key", keys.tls_client_key)):
        Path(name).write_text(text)
    settings = {"REQUIRE_ENCRYPTION": "True", "TLS__CA_FILE": os.path.abspath("certificate")}
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        settings[f"TLS__{role}__CERT"] = os.path.abspath("certificate")
        settings[f"TLS__{role}__KEY"] = os.path.abspath("key")
    for name, value in settings.items():
        monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__{name}", value)
    address = f"tls://127.0.0.1:{(port := free_port())}"
    arguments = [*LOOPBACK, "--protocol", "tls", "--port", port]
    with started(sys.executable, "-m", "dask", "scheduler", *arguments), worker(address):
        command = [sys.executable, "-m", "pipeline", "run", *STUDY, f"cluster.address={address}"]
        assert subprocess.run(command, capture_output=True, timeout=120).returncode == 0
