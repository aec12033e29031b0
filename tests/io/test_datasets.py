import csv
import errno
import hashlib
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io import datasets, download
from jaxda.io.datasets import DATASETS, DataUnavailable, PublishedFile, dataset_path

NAME = "test/table.csv"
CONTENT = b"year,3\n1977,1\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback stand-in for GitHub that holds one data set, and an empty cache."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            fault = server.faults.pop(0) if server.faults else None
            if fault == "hang up":
                return
            self.send_response(fault if isinstance(fault, int) else server.status)
            self.send_header("Content-Length", str(len(server.content)))
            self.end_headers()
            self.wfile.write(server.content[:3] if fault == "cut short" else server.content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.content = [], 200, CONTENT
        server.faults = []
        monkeypatch.setattr(download, "_PAUSES", (0, 0))
        source = PublishedFile("owner/name", "abc", "a.csv", hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setitem(DATASETS, NAME, source)
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("JAXDA_DATA", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_data_set_is_downloaded_once(server):
    assert dataset_path(NAME).read_bytes() == dataset_path(NAME).read_bytes() == CONTENT
    assert server.requests == ["/owner/name/abc/a.csv"]


def test_a_damaged_cache_is_downloaded_again(server):
    dataset_path(NAME).write_text("damaged")
    assert dataset_path(NAME).read_bytes() == CONTENT


@pytest.mark.parametrize(("status", "content"), [(404, b""), (200, b"other")])
def test_a_failed_download_points_to_jaxda_data_and_leaves_no_file(
    server, tmp_path, status, content
):
    server.status, server.content = status, content
    with pytest.raises(DataUnavailable, match="JAXDA_DATA"):
        dataset_path(NAME)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("fault", [429, 503, "hang up", "cut short"])
def test_a_passing_fault_is_tried_again(server, fault):
    server.faults = [fault, fault]
    assert dataset_path(NAME).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("fault", "cause", "requests"),
    [
        (404, "answered 404 Not Found", 1),
        (403, "answered 403 Forbidden", 1),
        (503, "answered 503 Service Unavailable, in the last of 3 tries", 3),
        ("hang up", "closed connection", 3),
        (None, "not the published file", 3),
    ],
)
def test_a_failed_download_names_its_cause(server, fault, cause, requests):
    server.faults, server.content = [fault] * 3, b"a login page"
    with pytest.raises(DataUnavailable, match=cause) as caught:
        dataset_path(NAME)
    assert ("offline" in str(caught.value), len(server.requests)) == (False, requests)


def test_only_a_name_that_cannot_be_looked_up_is_called_offline(server, monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(DataUnavailable, match="offline"):
        dataset_path(NAME)


def test_a_full_disk_is_not_blamed_on_the_network(server, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("pooch.HTTPDownloader.__call__", full)
    with pytest.raises(DataUnavailable, match=r"cannot be written \(No space"):
        dataset_path(NAME)


def test_downloads_are_private_whatever_the_umask(server, tmp_path):
    before = os.umask(0)
    try:
        dataset_path(NAME)
    finally:
        os.umask(before)
    assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}


def test_jaxda_data_is_checked_and_never_falls_back_on_the_network(server, monkeypatch, tmp_path):
    monkeypatch.setenv("JAXDA_DATA", str(tmp_path))
    with pytest.raises(InputError, match="lacks this file") as caught:
        dataset_path(NAME)
    assert not isinstance(caught.value, DataUnavailable)
    (tmp_path / "test").mkdir()
    (tmp_path / NAME).write_text("edited")
    with pytest.raises(InputError, match="checksum"):
        dataset_path(NAME)
    (tmp_path / NAME).write_bytes(CONTENT)
    assert dataset_path(NAME) == tmp_path / NAME
    assert server.requests == []


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="iceland-cod/catage"):
        dataset_path("cod")


def test_the_registry_agrees_with_the_manifest_of_the_data(data_folder):
    lines = (data_folder / "MANIFEST.tsv").read_text().splitlines()
    manifest = {name: tuple(source) for name, *source in csv.reader(lines, delimiter="\t")}
    assert {name: manifest[name] for name in DATASETS} == DATASETS
