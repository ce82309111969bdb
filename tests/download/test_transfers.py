"""Whatever goes wrong ends in the right files or one clear line, and the same command then completes it."""

import os
import subprocess
import sys
import threading
import time
from dataclasses import replace

import pytest
from granules import assert_same, read_all
from stand_ins import LOGIN_PAGE, PASSWORD, TOKEN, USERNAME, Answer

from ddmvar.download.services import may_see_login

PERIOD = ("--start", "2021-01-21T01:00", "--end", "2021-01-21T01:40")
ALWAYS = 10**6
both_ways = pytest.mark.parametrize("way", [(), ("--whole",)], ids=["ranges", "whole"])


@pytest.fixture
def granule(scene):
    return scene.level1[1]


@pytest.fixture
def listed(services, granule):
    return services.publish_level1(granule)


@pytest.fixture
def command(tmp_path):
    return ["fetch", *PERIOD, "--only", "level1", "-o", str(tmp_path / "data")]


@pytest.fixture
def fetch(cli, command, listed, tmp_path):
    def run(*more):
        result = cli(*command, *more)
        written = b"".join(path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file())
        assert "s3cret" not in result.out + result.err and b"s3cret" not in written
        result.errors = [line for line in result.err.splitlines() if line.startswith("error:")]
        result.files = sorted((tmp_path / "data/level1").glob("[!.]*"))
        return result

    return run


def assert_complete(result, granule):
    assert result.code == 0, result.err
    assert_same(read_all(result.files), read_all(granule))
    assert [path.name for path in result.files[0].parent.glob(".*")] == [".fetch.json"]


def flipped(answer):
    body = bytearray(answer.body if isinstance(answer.body, bytes) else answer.body.read_bytes())
    if len(body) > 50_000:
        body[len(body) // 2] ^= 0xFF
    return replace(answer, body=bytes(body))


PASSING = {
    "503 from the search": ("/search", Answer(503), 2),
    "503 from the archive": ("protected", Answer(503), 3),
    "429 from the store": ("/signed", Answer(429, headers={"Retry-After": 0}), 3),
    "a cut reply of the search": ("/search", lambda right: replace(right, cut_after=10), 1),
    "every transfer cut": ("/signed", lambda right: replace(right, cut_after=9000), ALWAYS),
}


@both_ways
@pytest.mark.parametrize("fault", PASSING)
def test_a_passing_fault_is_overcome(fetch, services, granule, way, fault):
    services.fail(*PASSING[fault])
    assert_complete(fetch(*way), granule)


LASTING = {
    "503": ("/signed", Answer(503), "HTTP 503"),
    "a long wait": ("protected", Answer(429, headers={"Retry-After": 7200}), "again in 120 minutes"),
    "401": ("protected", Answer(401, f"{TOKEN} expired".encode()), "refused the login in EARTHDATA_TOKEN"),
    "terms": ("protected", Answer(403, b'{"error_description":"EULA Acceptance Failure"}'), "terms of use"),
    "a login page": ("protected", Answer(200, LOGIN_PAGE), "web page in place of data"),
    "a login page as a range": ("/signed", lambda right: replace(right, body=LOGIN_PAGE), "web page"),
    "404": ("/signed", Answer(404), "does not have it"),
    "no bytes": ("/signed", lambda right: replace(right, cut_after=0), "cutting the transfer short"),
    "wrong bytes": ("/signed", flipped, "damaged|checksum"),
    "circles": ("protected", Answer(302, headers={"Location": "/a/protected/again"}), "circles"),
    "no search service": ("/search", Answer(200, b"{}"), "check DDMVAR_CMR_URL"),
}


@both_ways
@pytest.mark.parametrize("fault", LASTING)
def test_a_lasting_fault_gets_one_line_and_no_file(fetch, services, granule, way, fault):
    pattern, answer, words = LASTING[fault]
    services.fail(pattern, answer, ALWAYS)
    failed = fetch(*way)
    assert failed.code == 1 and not failed.files and len(failed.errors) == 1
    assert any(word in failed.errors[0] for word in words.split("|"))
    services.faults.clear()
    assert_complete(fetch(*way), granule)


def test_a_wrong_size_or_checksum_in_the_listing_is_refused(fetch, listed):
    listed["Checksum"]["Value"] = "0" * 32
    assert "MD5 checksum" in fetch("--whole").errors[0]
    listed["SizeInBytes"] += 1
    assert all("that are listed" in each.errors[0] and not each.files for each in (fetch(), fetch("--whole")))


def test_the_wait_is_as_long_as_the_service_asks(fetch, services, monkeypatch):
    waits, wait = [], threading.Event.wait
    monkeypatch.setattr(
        threading.Event, "wait", lambda self, s=None: waits.append(s) if s == 45 else wait(self, s)
    )
    services.fail("/search", Answer(429, headers={"Retry-After": 45}))
    result = fetch()
    assert result.code == 0 and waits == [45] and "next try is in 45 s" in result.err


def test_a_cut_transfer_goes_on_where_it_stopped(fetch, services, granule):
    services.fail("/signed", lambda right: replace(right, cut_after=100_000))
    services.fail("/signed", Answer(503), 6)
    assert fetch("--whole").code == 1
    assert fetch("--whole").files[0].read_bytes() == granule.read_bytes()
    assert sum(each.sent for each in services.asked("/signed")) == granule.stat().st_size


@pytest.mark.parametrize("refusal", ["ignored", 416])
def test_without_ranges_the_whole_file_is_taken(fetch, services, granule, refusal):
    services.ranges = refusal != "ignored"
    services.fail("/signed", lambda right: Answer(refusal) if right.status == 206 else right, ALWAYS)
    (path,) = fetch().files
    assert path.name == granule.name and path.read_bytes() == granule.read_bytes()


def test_a_signed_address_is_used_again_until_it_expires(fetch, services, granule):
    def expire(right):
        services.signature = "second"
        return right

    services.fail("/signed", expire)
    assert_complete(fetch(), granule)
    assert len(services.asked("protected")) == 2 < len(services.asked("/signed"))


@both_ways
def test_a_killed_fetch_is_completed(fetch, services, command, granule, tmp_path, way):
    released = threading.Event()
    services.fail("/signed", lambda right: replace(right, cut_after=9000), 3)
    services.fail("/signed", lambda right: released.wait(60) and right)
    with subprocess.Popen(
        [sys.executable, "-m", "ddmvar", *command, *way], stdout=subprocess.DEVNULL
    ) as process:
        while len(services.asked("/signed")) < 4 and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    released.set()
    assert not list((tmp_path / "data/level1").glob("[!.]*"))
    services.seen.clear()
    assert_complete(fetch(*way), granule)
    assert not any(
        each.headers.get("Range", "bytes=0-").startswith("bytes=0-") for each in services.asked("/signed")
    )


@both_ways
@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_full_disk_gets_one_line(fetch, granule, way, share):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * granule.stat().st_size), limits[1]))
    try:
        failed = fetch(*way)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failed.code == 1 and not failed.files and "check its free space" in failed.errors[0]
    assert_complete(fetch(*way), granule)


def test_a_refusal_inside_hdf5_ends_the_process_cleanly(services, listed, command):
    services.fail("protected", Answer(401))
    done = subprocess.run([sys.executable, "-m", "ddmvar", *command], capture_output=True, text=True)
    assert done.returncode == 1 and "refused the login" in done.stderr


def test_without_a_login_only_a_dry_run_works(fetch, services, monkeypatch, tmp_path):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    planned = fetch("--dry-run")
    assert planned.code == 0 and "To fetch: about 0." in planned.out and not (tmp_path / "data").exists()
    assert "set EARTHDATA_TOKEN" in fetch().errors[0] and not services.asked("protected")


def test_a_password_is_exchanged_for_a_token(fetch, granule, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    monkeypatch.setenv("EARTHDATA_USERNAME", USERNAME)
    monkeypatch.setenv("EARTHDATA_PASSWORD", "wrong-s3cret")
    assert "check the name and the password" in fetch().errors[0]
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    assert_complete(fetch(), granule)


def test_netrc_serves_earthdata_and_no_other_host(fetch, granule, monkeypatch, tmp_path):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    monkeypatch.setenv("NETRC", os.fspath(netrc := tmp_path / "netrc"))
    netrc.write_text(f"machine urs.earthdata.nasa.gov login {USERNAME} password two {PASSWORD}\n")
    assert "cannot be read as a netrc file" in fetch().errors[0]
    netrc.write_text(
        f"machine urs.earthdata.nasa.gov login {USERNAME} password {PASSWORD}\ndefault login a password b\n"
    )
    assert_complete(fetch(), granule)


def test_a_link_to_a_host_that_was_not_named_gets_no_login(fetch, services):
    for link in services.records["CYGNSS_L1_V2.1"][0]["umm"]["RelatedUrls"]:
        link["URL"] = link["URL"].replace(services.nasa, services.cloud)
    services.fail("protected", Answer(401), ALWAYS)
    assert "name it in DDMVAR_ARCHIVE_URL" in fetch().errors[0]
    assert not any("Authorization" in each.headers for each in services.seen)


def test_which_addresses_may_see_the_login():
    assert may_see_login("https://archive.podaac.earthdata.nasa.gov/a") and may_see_login(
        "http://127.0.0.1:9/a"
    )
    others = [
        "http://urs.earthdata.nasa.gov",
        "https://earthdata.nasa.gov.invalid",
        "https://xearthdata.nasa.gov",
    ]
    others += ["https://a.invalid\\@urs.earthdata.nasa.gov", "http://127.0.0.1:10", "file:///a"]
    assert not any(map(may_see_login, others))


def test_a_name_cannot_lead_out_of_the_folder(fetch, services, granule, tmp_path):
    services.publish("CYGNSS_L1_V2.1", granule, "2021-01-21T01:00:00", "2021-01-21T01:39:59", "../../out.nc")
    result = fetch()
    assert "not a plain name" in result.errors[0] and len(result.files) == 1
    assert not list(tmp_path.rglob("*out.nc*"))
