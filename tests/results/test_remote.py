"""Stores behind a URL, against moto's S3 server on loopback."""

import json
import os
import sys

import fsspec
import pytest
import xarray as xr
from servers import free_port, listens, started, wait_until

import pipeline
from pipeline.results import claim
from pipeline.results.folder import Folder

KEY, SECRET = "dummy-key-id", "dummy-secret-key"
STUDY = ["liner_thickness=14,20", "method.trials=2e4"]


@pytest.fixture(scope="module")
def bucket():
    port = free_port()
    with (
        started(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port),
        pytest.MonkeyPatch.context() as patch,
    ):
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        settings = {
            "ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "ACCESS_KEY_ID": KEY,
            "SECRET_ACCESS_KEY": SECRET,
            "DEFAULT_REGION": "us-east-1",
            "EC2_METADATA_DISABLED": "true",
            "CONFIG_FILE": os.devnull,
            "SHARED_CREDENTIALS_FILE": os.devnull,
        }
        for name, value in settings.items():
            patch.setenv(f"AWS_{name}", value)
        patch.setenv("no_proxy", "127.0.0.1")
        wait_until(lambda: listens(port))
        files = fsspec.filesystem("s3", skip_instance_cache=True, use_listings_cache=False)
        files.mkdir("results")
        yield files


@pytest.fixture(autouse=True)
def _short_leases(monkeypatch):
    monkeypatch.setattr(claim, "_RENEW_SECONDS", 0.3)
    monkeypatch.setattr(claim, "_DEAD_SECONDS", 3.0)


@pytest.mark.slow
def test_a_store_on_s3_is_written_topped_up_and_read_and_holds_no_credential(bucket, cli):
    url, more = "s3://results/a.zarr", ["liner_thickness=14,17,20", "method.trials=3e4"]
    outcomes = [cli("run", *STUDY, f"out={url}"), cli("run", *more, f"out={url}"), cli("plot", url)]
    assert [outcome.code for outcome in outcomes] == [0, 0, 0]
    assert os.path.exists("a.png")
    # The search was made in two steps there.
    searched = pipeline.open_result(url).search_evaluations
    local = pipeline.run(None, more).assign(search_evaluations=searched)
    xr.testing.assert_identical(pipeline.open_result(url), local)
    xr.testing.assert_identical(xr.open_zarr(bucket.get_mapper("results/a.zarr")).load(), local)
    written = b"".join(bucket.cat(bucket.find("results/a.zarr")).values()) + repr(outcomes).encode()
    assert KEY.encode() not in written
    assert SECRET.encode() not in written


def test_a_missing_bucket_or_anothers_files_are_refused_before_any_work(bucket, cli):
    bucket.pipe("results/mine/thesis.txt", b"years of work")
    assert (
        "not a hydrorisk store" in cli("run", *STUDY, "out=s3://results/mine", "overwrite=true").err
    )
    assert bucket.find("results/mine") == ["results/mine/thesis.txt"]
    outcome = cli("run", *STUDY, "out=s3://no-such-bucket/a.zarr")
    assert (outcome.code, "cannot be written" in outcome.err) == (2, True)


@pytest.mark.slow
def test_a_live_claim_refuses_a_second_run_and_a_dead_one_does_not(bucket, cli):
    with claim.claimed(Folder("s3://results/b.zarr")):
        assert "another run is writing" in cli("run", *STUDY, "out=s3://results/b.zarr").err
    dead = {"run": "x", "machine": "another", "process": 1, "time": 0}
    bucket.pipe("results/b.zarr/.hydrorisk/claim", json.dumps(dead).encode())
    assert cli("run", *STUDY, "out=s3://results/b.zarr").code == 0


def test_any_other_fsspec_url_serves_too():
    result = pipeline.run(None, [*STUDY, "out=memory://a.zarr"])
    xr.testing.assert_identical(result, pipeline.run(None, STUDY))


@pytest.mark.parametrize("place", ["s3://results/", "memory://"])
@pytest.mark.parametrize("name", ["site[12].zarr", "site*.zarr"])
def test_a_store_whose_name_looks_like_a_pattern_touches_only_its_own_files(bucket, place, name):
    ours, other = Folder(place + name), Folder(f"{place}site1.zarr")
    keys = ["index", "risk/0", "risk/deep/1", "risk_high/0"]
    other.put(dict.fromkeys(keys, b"other"))
    ours.put(dict.fromkeys(keys, b"ours"))
    assert ours.get_all(keys) == dict.fromkeys(keys, b"ours")
    for key in ("index", "risk/", "missing"):
        ours.remove(key)
    assert ours.listing() == ["risk_high/0"]
    assert other.get_all(keys) == dict.fromkeys(keys, b"other")


def test_removing_a_key_that_looks_like_a_pattern_leaves_the_keys_that_it_matches(bucket):
    folder = Folder("s3://results/keys.zarr")
    folder.put({"load[1]/0": b"1", "load1/0": b"2"})
    folder.remove("load[1]")
    assert folder.listing() == ["load1/0"]


@pytest.mark.slow
def test_a_run_into_a_name_with_brackets_leaves_the_store_that_the_name_matches(bucket):
    first = pipeline.run(None, [*STUDY, "out=s3://results/dam1.zarr"])
    second = pipeline.run(None, [*STUDY, "out='s3://results/dam[1].zarr'", "overwrite=true"])
    xr.testing.assert_identical(pipeline.open_result("s3://results/dam1.zarr"), first)
    xr.testing.assert_identical(second, first)
