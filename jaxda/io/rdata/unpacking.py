"""Undo R's compression, a piece at a time, so that a bomb never fills the memory."""

import bz2
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Protocol

from jaxda.io.rdata import limits
from jaxda.io.rdata.limits import SAVE_ALONE, Refusal, cut_short, damaged

_PACKED_PIECE = 2**16
_UNPACKED_PIECE = 2**20
# Past this size the contents are first only measured, and unpacked again if they are in bounds.
_KEPT_ON_TRUST = 64_000_000
# An xz header can ask for gigabytes. R's strongest setting needs 65 MB.
_XZ_MEMORY = 2**27


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


_Method = tuple[Callable[[], _Decompressor], type[Exception]]


def unpack(content: bytes) -> bytes:
    """The bytes that R serialised, whether or not it compressed them."""
    method = _method(content)
    if method is None:
        return content
    kept = io.BytesIO()
    size = 0
    for piece in _pieces(content, method):
        size += len(piece)
        if size > limits.MAX_UNPACKED_BYTES:
            megabytes = limits.MAX_UNPACKED_BYTES // 10**6
            raise Refusal(f"the file unpacks to more than {megabytes} MB. {SAVE_ALONE}")
        if size <= _KEPT_ON_TRUST:
            kept.write(piece)
    if size > _KEPT_ON_TRUST:
        kept.seek(0)
        kept.writelines(_pieces(content, method))
    return kept.getvalue()


def _method(content: bytes) -> _Method | None:
    """How to start on a stream, and the error that means damage."""
    if content.startswith(b"\x1f\x8b"):
        return lambda: zlib.decompressobj(wbits=zlib.MAX_WBITS + 16), zlib.error
    if content.startswith(b"BZh"):
        return bz2.BZ2Decompressor, OSError
    if content.startswith(b"\xfd7zXZ\0"):
        return lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, _XZ_MEMORY), lzma.LZMAError
    if content.startswith(b"\x28\xb5\x2f\xfd"):
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        return zstd.ZstdDecompressor, zstd.ZstdError
    return None


def _pieces(content: bytes, method: _Method) -> Iterator[bytes]:
    """The contents of one compressed stream after another."""
    start, error = method
    packed = io.BytesIO(content)
    for _ in range(limits.MAX_STREAMS):
        try:
            yield from _stream(packed, start())
        except error:
            raise damaged("its compressed data fail their checks") from None
        if packed.tell() == len(content):
            return
        if not content.startswith(content[:2], packed.tell()):
            raise damaged("other bytes follow the end of its data")
    raise Refusal(f"the file has more than {limits.MAX_STREAMS:,} compressed parts. {SAVE_ALONE}")


def _stream(packed: io.BytesIO, decompressor: _Decompressor) -> Iterator[bytes]:
    """The contents of one stream, leaving `packed` at its end."""
    while not decompressor.eof:
        data = packed.read(_PACKED_PIECE)
        if not data:
            raise cut_short()
        while not decompressor.eof and (piece := decompressor.decompress(data, _UNPACKED_PIECE)):
            yield piece
            # zlib hands back the input that it has not reached; the others keep it.
            data = getattr(decompressor, "unconsumed_tail", b"")
    packed.seek(-len(decompressor.unused_data), io.SEEK_CUR)
