"""Fetching, by the real pip, of small archives that the tests make, from a folder or loopback."""

import hashlib
import io
import os
import shutil
import socket
import ssl
import subprocess
import sys
import tarfile
import zipfile
from dataclasses import replace

import pytest

from refimpl.datasets import DataUnavailableError, cache_dir
from refimpl.datasets.archives import Archive, fetch

from ..toy_index import dead_address, default_settings, serving

CONTENT = {"first.bin": b"white matter", "second.bin": b"grey matter"}
METADATA = "Metadata-Version: 2.1\nName: toybrain\nVersion: 1.0\nRequires-Dist: absent\n"
PROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = "import os\nopen(os.environ['MARK'], 'w').close()\n"


@pytest.fixture(autouse=True)
def index(tmp_path, monkeypatch):
    """The one folder in which pip may look. Whatever a test does, no set-up code may run."""
    folder = tmp_path / "index"
    folder.mkdir()
    default_settings(monkeypatch)
    monkeypatch.setenv("MARK", str(tmp_path / "mark"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", folder.as_uri())
    monkeypatch.setenv("REFIMPL_DATA", str(tmp_path / "my cache"))
    yield folder
    assert not (tmp_path / "mark").exists()


@pytest.fixture
def configure(tmp_path, monkeypatch):
    """Return a function that puts a file of settings in place of the folder of `index`."""

    def configure(settings):
        monkeypatch.delenv("PIP_NO_INDEX")
        monkeypatch.delenv("PIP_FIND_LINKS")
        blank = "[global]\nextra-index-url =\nfind-links =\nno-index =\nproxy =\n"
        (tmp_path / "pip.ini").write_text(blank + settings)
        monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.ini"))

    return configure


def describe(path, prefix):
    members = {prefix + name: hashlib.sha256(data).hexdigest() for name, data in CONTENT.items()}
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return Archive("toybrain", "1.0", path.name, digest, members, "credit", "terms")


def wheel(folder):
    folder.mkdir(exist_ok=True)
    path = folder / "toybrain-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as packed:
        for name, data in (CONTENT | {"unwanted.bin": b"skull"}).items():
            packed.writestr(f"toybrain/{name}", data)
        packed.writestr("toybrain-1.0.dist-info/METADATA", METADATA)
        packed.writestr("toybrain-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
    return describe(path, "toybrain/")


def sdist(folder):
    folder.mkdir(exist_ok=True)
    path = folder / "toybrain-1.0.tar.gz"
    build = {"pyproject.toml": PROJECT.encode(), "backend.py": BACKEND.encode()}
    with tarfile.open(path, "w:gz") as packed:
        for name, data in (CONTENT | build).items():
            entry = tarfile.TarInfo(f"toybrain-1.0/{name}")
            entry.size = len(data)
            packed.addfile(entry, io.BytesIO(data))
    return describe(path, "toybrain-1.0/")


def files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("make", [wheel, sdist])
def test_only_the_named_members_are_kept_and_serve_offline(index, make):
    archive = make(index)
    folder = fetch(archive)
    assert files(folder) == files(cache_dir()) == CONTENT
    (index / archive.filename).unlink()
    assert fetch(archive) == folder


def test_pip_by_itself_would_run_the_set_up_code(index, tmp_path):
    command = [sys.executable, "-m", "pip", "download", *sdist(index).pip_options, "toybrain"]
    subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert (tmp_path / "mark").exists()
    (tmp_path / "mark").unlink()


@pytest.mark.parametrize(
    "settings",
    [
        "index-url = {good}",
        "index-url = {empty}\n[download]\nindex-url = {good}\n[install]\nno-index = true",
        "index-url = {empty}\n[download]\nextra-index-url = {good}",
        "[download]\nno-index = true\nfind-links = {good}/toybrain/",
    ],
)
def test_the_user_s_sources_are_followed(index, tmp_path, configure, settings):
    with serving(index) as good, serving(tmp_path / "empty") as empty:
        configure(settings.format(good=good.url, empty=empty.url))
        assert files(fetch(sdist(index))) == CONTENT


@pytest.mark.slow
def test_a_proxy_is_used(index, tmp_path, configure):
    dead = dead_address(tmp_path / "dead")
    with serving(index) as proxy:
        configure(f"index-url = {dead}\n[download]\nproxy = {proxy.url}")
        assert files(fetch(sdist(index))) == CONTENT


@pytest.mark.slow
@pytest.mark.parametrize("place", ["address", "netrc"])
def test_a_password_is_used(index, tmp_path, configure, monkeypatch, place):
    with serving(index, login="reader:secret") as server:
        if place == "netrc":
            (tmp_path / "netrc").write_text("machine 127.0.0.1 login reader password secret")
            monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
        login = "reader:secret@" if place == "address" else ""
        configure("index-url = " + server.url.replace("//", f"//{login}"))
        assert files(fetch(sdist(index))) == CONTENT


@pytest.mark.slow
@pytest.mark.parametrize(("alive", "cause"), [(True, "401"), (False, "[Cc]onnect")])
def test_a_failure_gives_its_cause_and_never_the_password(index, configure, alive, cause):
    with serving(index, login="reader:other") as server:
        url = server.url if alive else dead_address(index)
        configure("quiet = 3\nindex-url = " + url.replace("//", "//reader:secret@"))
        with pytest.raises(DataUnavailableError, match=rf"says: .*{cause}.*\)\. Conn") as caught:
            fetch(sdist(index))
    assert "secret" not in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.slow
def test_the_timeout_is_followed(index, configure, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        configure(f"index-url = http://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setenv("PIP_TIMEOUT", "0.05")
        with pytest.raises(DataUnavailableError, match=r"0\.05"):
            fetch(sdist(index))


@pytest.mark.slow
@pytest.mark.parametrize("trust", ["cert = {pem}", "trusted-host = 127.0.0.1", ""])
def test_certificates_are_checked_and_shown(index, tmp_path, configure, unavailable, trust):
    if not shutil.which("openssl"):
        unavailable("openssl is needed")
    pem, key = tmp_path / "both.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=toy"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), *names, "-out", pem, "-keyout", key], check=True)
    pem.write_text(pem.read_text() + key.read_text())
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=pem)
    tls.load_cert_chain(pem)
    tls.verify_mode = ssl.CERT_REQUIRED
    with serving(index, tls=tls) as server:
        configure(f"index-url = {server.url}\nclient-cert = {pem}\n{trust.format(pem=pem)}")
        if trust:
            assert files(fetch(sdist(index))) == CONTENT
        else:
            with pytest.raises(DataUnavailableError, match=r"(?i)certificate"):
                fetch(sdist(index))


@pytest.mark.parametrize("make", [wheel, sdist])
def test_settings_about_installing_do_not_matter(index, tmp_path, configure, monkeypatch, make):
    (tmp_path / "pins.txt").write_text("toybrain==2.0\n")
    configure(
        f"python = {sys.executable}\nrequire-virtualenv = true\n[download]\n"
        f"no-index = true\nfind-links = {index.as_uri()}\n"
        f"constraint = {(tmp_path / 'pins.txt').as_uri()}\n"
        f"{'no' if make is wheel else 'only'}-binary = :all:"
    )
    assert files(fetch(make(index))) == CONTENT


@pytest.mark.parametrize("make", [wheel, sdist])
def test_a_broken_download_leaves_no_cache(index, make):
    archive = make(index)
    path = index / archive.filename
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(DataUnavailableError, match="could not be downloaded"):
        fetch(archive)
    assert not cache_dir().exists()


def test_without_a_network_the_error_says_what_to_run_and_where_to_put_it(tmp_path):
    archive = wheel(tmp_path / "out of reach")
    with pytest.raises(DataUnavailableError) as caught:
        fetch(archive)
    message = str(caught.value)
    assert "run `refimpl data`" in message and "PyPI's page for toybrain 1.0" in message
    assert f"put {archive.filename} in {tmp_path / 'my cache'}" in message
    assert "\n" not in message


@pytest.mark.parametrize("make", [wheel, sdist])
def test_an_archive_placed_by_hand_is_used_and_kept(make):
    archive = make(cache_dir())
    assert files(fetch(archive)) == CONTENT
    assert (cache_dir() / archive.filename).is_file()


def test_a_wrong_archive_placed_by_hand_is_named():
    archive = wheel(cache_dir())
    (cache_dir() / archive.filename).write_bytes(b"an error page")
    with pytest.raises(DataUnavailableError, match=r"any\.whl: the checksum is wrong"):
        fetch(archive)
    assert list(files(cache_dir())) == [archive.filename]


def test_an_archive_that_lacks_a_member_gives_none_of_them():
    archive = wheel(cache_dir())
    with pytest.raises(DataUnavailableError, match="expected files"):
        fetch(replace(archive, members={**archive.members, "toybrain/third.bin": "0" * 64}))
    assert list(files(cache_dir())) == [archive.filename]


@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_bytes(b"white mattex")])
def test_a_damaged_cache_is_repaired(damage):
    archive = wheel(cache_dir())
    damage(fetch(archive) / "first.bin")
    assert files(fetch(archive)) == CONTENT
