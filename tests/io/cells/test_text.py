import gzip

import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import read_text


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_lines_are_the_same_in_every_encoding_and_line_end(write, encoding, end):
    path = write(f"Þorskur{end}{end}1977 4{end}".encode(encoding))
    assert read_text(path).lines == ((1, "Þorskur"), (2, ""), (3, "1977 4"))


def test_an_assumed_code_page_is_noted(write):
    assert "Windows-1252" in read_text(write("Треска\n1".encode("cp1251"))).notes[0]


def test_dos_ending_and_full_width_digits_become_plain_text(write):
    assert read_text(write("１２\r\n\x1a")).lines == ((1, "12"),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(b"year,3", mtime=0), "binary"),
        (b"a\nb\x00c", "line 2: .* binary"),
        ("year".encode("utf-16")[:-1], "damaged"),
        pytest.param(b"1\n" * 500_001, "500,000 lines", id="many lines"),
    ],
)
def test_unusable_content_is_refused_with_its_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(write(content))


def test_missing_files_and_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_a_file_over_50_mb_is_refused_by_its_size(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(InputError, match="limit is 50 MB"):
        read_text(tmp_path / "large")
