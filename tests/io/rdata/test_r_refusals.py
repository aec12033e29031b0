"""Odd, damaged and oversized R files, most of them put together by hand."""

import bz2
import contextlib
import gzip
import lzma
import random
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.rdata import limits
from jaxda.io.rdata.objects import RObjectError
from jaxda.io.rdata.reader import read_r

FILES = Path(__file__).parent / "files"
PACKED = ["gzip.rds", "bzip2.rds", "xz.rds", "zstd.rds", "workspace.RData"]
UNPACKED = ["plain.rds", "native.rds", "ascii.rds"]
SYMBOL, PAIR, CALL, STRING, INTEGER, DOUBLE, TEXT, LIST, NULL = 1, 2, 6, 9, 13, 14, 16, 19, 254


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def rds(body, encoding=b"UTF-8"):
    return b"X\n" + words(3, 0, 0, len(encoding)) + encoding + body


def sequence(length, name=b"compact_intseq"):
    description = words(238, PAIR, SYMBOL, STRING, len(name)) + name + words(NULL)
    return description + words(DOUBLE, 3) + struct.pack(">3d", length, 1, 1) + words(NULL)


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_r(path)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)


@pytest.mark.parametrize(
    ("encoding", "stored", "text"),
    [
        (b"CP1252", b"\xf8\x80", "ø€"),
        (b"CP1251", b"\xf8", "ш"),
        (b"UTF-8", b"\xc3\xb8", "ø"),
        (b"unknown", b"\xf8", "ø"),
        (b"CP99999", b"\xf8", "ø"),
        (b"unicode_escape", b"\\x41", "\\x41"),
    ],
)
def test_unmarked_strings_have_the_encoding_of_the_header(write, encoding, stored, text):
    path = write(rds(words(TEXT, 1, STRING, len(stored)) + stored, encoding))
    assert read_r(path)[""].value == [text]


def test_rare_spellings_are_read(write):
    long_length, weak_reference, long_reference = (INTEGER, -1, 0, 1, 8), 23, (255, 1)
    body = words(LIST, 4, *long_length, weak_reference, *long_reference) + sequence(3, b"arrow")
    numbers, weak, again, unknown = read_r(write(rds(body)))[""].value
    assert numbers.value == [8]
    assert weak is again
    assert unknown.kind == "other"


def test_a_run_of_equal_strings_ends_with_its_vector(write):
    a, b = words(STRING, 1) + b"a", words(STRING, 1) + b"b"
    body = words(LIST, 2, TEXT, 5) + a * 2 + b * 3 + b
    assert read_r(write(rds(body)))[""].value[0].value == ["a", "a", "b", "b", "b"]


def test_a_big_endian_native_file_is_read(write):
    assert read_r(write(b"B\n" + words(2, 0, 0, INTEGER, 1, 8)))[""].value == [8]


CAUSES = [
    (b"", "is empty"),
    (b"year,catch\n2001,5\n", "not a file saved by R"),
    (b"A\nB\nC\n", "not a file saved by R"),
    (gzip.compress(b"year,catch\n"), "not a file saved by R"),
    (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
    (b"\n<!DOCTYPE html>", "web page"),
    (b"RDX1\n", "before 1.4"),
    (b"X\n" + words(4, 0, 0, NULL), "version 4"),
    (b"RDX3\n" + rds(words(INTEGER, 0)), "no names"),
    (rds(words(99)), "unknown type 99"),
    (rds(words(0x1FF)), "does not hold"),
    (rds(words(DOUBLE, -2)), "negative length"),
    (rds(words(DOUBLE, 2**31 - 1)), "ends too early"),
    (rds(words(LIST, -1, 2**20, 0)), "ends too early"),
    (rds(words(TEXT, 1, STRING, 2**31 - 1)), "ends too early"),
    (rds(words(21, 1, NULL, 2**31 - 1)), "ends too early"),
    (rds(sequence(1e15)), "500 MB of memory"),
    (rds(sequence(float("nan"))), "impossible length"),
    (rds(words(LIST, 1) * 20_000 + words(NULL)), "nested more than 10,000 deep"),
    (rds(words(4, 0) * 20_000), "nested more than 10,000 deep"),
    (gzip.compress(b"") * 10_001, "10,000 compressed parts"),
]


@pytest.mark.parametrize(("content", "cause"), CAUSES, ids=[cause for _, cause in CAUSES])
def test_a_refusal_names_its_cause(write, content, cause):
    assert cause in refusal(write(content))


def test_paths_that_cannot_be_read_are_refused(tmp_path, monkeypatch):
    def forbidden(path):
        raise PermissionError(13, "Permission denied")

    assert "folder" in refusal(tmp_path)
    assert "no such file" in refusal(tmp_path / "fit.rds")
    monkeypatch.setattr(Path, "read_bytes", forbidden)
    assert "Permission denied" in refusal(FILES / "gzip.rds")


@pytest.mark.parametrize("name", PACKED + UNPACKED)
def test_a_file_cut_anywhere_is_refused(write, name):
    content = (FILES / name).read_bytes()
    for end in [*range(6, 30), *range(30, len(content), len(content) // 30), len(content) - 1]:
        assert "ends too early" in refusal(write(content[:end]))


@pytest.mark.parametrize("name", PACKED + UNPACKED)
def test_bytes_after_the_end_are_refused(write, name):
    assert "other bytes follow" in refusal(write((FILES / name).read_bytes() + b"junk"))


@pytest.mark.parametrize("name", PACKED)
def test_a_wrong_checksum_is_refused(write, name):
    content = bytearray((FILES / name).read_bytes())
    content[-6 if content.startswith(b"\x1f") else -2] ^= 0xFF
    assert "fail their checks" in refusal(write(content))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_the_unpacked_size_is_limited(write, monkeypatch, compress):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2_000_000)
    assert "unpacks to more than 2 MB" in refusal(write(compress(bytes(2_000_001))))


@pytest.mark.parametrize(
    "body",
    [words(CALL) * 2000, words(PAIR, NULL) * 2000, words(TEXT, 2000) + words(STRING, 0) * 2000],
    ids=["code", "pairlist", "strings"],
)
def test_the_number_of_objects_is_limited(write, monkeypatch, body):
    monkeypatch.setattr(limits, "MAX_OBJECTS", 1000)
    assert "more than 1,000 objects" in refusal(write(rds(body)))


def test_sequences_share_one_limit_on_memory(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MEMORY_BYTES", 1_000_000)
    assert "1 MB of memory" in refusal(write(rds(words(LIST, 2) + sequence(100_000) * 2)))


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_bombs_are_refused_within_150_mb(write):
    def bomb(start, unit, millions):
        return gzip.compress(rds(start)) + gzip.compress(unit * 10**6, 1) * millions

    bombs = {
        "unpacks to more": bomb(words(DOUBLE, 2**27), bytes(8), 2**7),
        "of memory": bomb(words(LIST, 2 * 10**6), words(NULL), 2),
        "2,000,000 objects": bomb(words(TEXT, 3 * 10**6), words(STRING, 0), 3),
        "need more": rds(sequence(2**31 - 1)),
        "ends too early": rds(words(DOUBLE, 2**31 - 1)),
    }
    script = """
import resource, sys
from jaxda.io.rdata.reader import InputError, read_r
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 150_000_000
resource.setrlimit(resource.RLIMIT_AS, (size, size))
for path in sys.argv[1:]:
    try:
        read_r(path)
    except InputError as error:
        print(error)
"""
    paths = [write(content, f"{index}.rds") for index, content in enumerate(bombs.values())]
    output = subprocess.check_output([sys.executable, "-c", script, *paths], text=True)
    for cause, line in zip(bombs, output.splitlines(), strict=True):
        assert cause in line


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, source = rng.randrange(len(content)), rng.randrange(len(content))
        size, replacement = rng.choice(
            [
                (1, rng.randbytes(1)),
                (1, bytes([rng.choice([*range(26), *range(238, 256), *b"0123456789"])])),
                (4, words(rng.choice([-1, 0, 1, 2**31 - 1, -(2**31)]))),
                (rng.choice([0, 8]), content[source : source + rng.choice([0, 4, 8, 40])]),
            ]
        )
        content[at : at + size] = replacement
    return bytes(content)


def use_every_accessor(objects):
    pending, seen = list(objects), set()
    while pending:
        if (item := pending.pop()) in seen:
            continue
        seen.add(item)
        repr(item)
        for name in ("names", "classes", "dimnames"):
            with contextlib.suppress(RObjectError):
                getattr(item, name)
        for method, *arguments in [(item.array,), (item.strings,), (item.get, "map")]:
            with contextlib.suppress(RObjectError):
                method(*arguments)
        pending += item.attributes.values()
        if item.kind in ("list", "environment"):
            pending += item.value if item.kind == "list" else item.value.values()


@pytest.mark.parametrize("name", PACKED + UNPACKED)
def test_a_mutated_file_is_read_or_refused(write, name):
    content, rng = (FILES / name).read_bytes(), random.Random(name)
    for _ in range(60):
        with contextlib.suppress(InputError):
            use_every_accessor(read_r(write(mutated(content, rng))).values())
