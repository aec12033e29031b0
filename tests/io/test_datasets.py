import csv
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io import datasets
from jaxda.io.datasets import DATASETS, DataUnavailable, PublishedFile, dataset_path

NAME = "test/table.csv"
CONTENT = b"year,3\n1977,1\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback stand-in for GitHub that holds one data set, and an empty cache."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(server.content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.content = [], 200, CONTENT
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
