"""From a path, an upload or an open file to bytes, and from bytes to text."""

import codecs
import os
import stat
from typing import Any

from solver_core import ModelError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def read_bytes(source: Any, limit: int) -> bytes:
    """The content of a path, of bytes or of an open file. No more than `limit` bytes are ever read."""
    content: Any
    if is_path(source):
        content = _read_path(os.path.expanduser(source), limit)
    elif hasattr(source, "read"):
        content = source.read(limit + 1)
    elif isinstance(source, bytes | bytearray | memoryview):
        content = source
    else:
        raise ModelError(f"{source!r:.60} is not a file. Give a path, bytes or an open file.", "path")
    if len(content) > limit:
        raise ModelError(f"The file has more than {limit:,} bytes, which is the limit. Make it smaller.", "path")
    return content.encode(errors="replace") if isinstance(content, str) else bytes(content)


def decode(content: str | bytes | bytearray, remedy: str) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows' Western encoding."""
    text = content if isinstance(content, str) else _decoded(bytes(content))
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text or text.startswith(("PK\x03\x04", "%PDF", "{\\rtf")):
        raise ModelError(f"The file is not plain text. {remedy}", "path")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_path(path: str, limit: int) -> bytes:
    try:
        if stat.S_ISDIR(os.stat(path).st_mode):
            raise ModelError(f"'{path}' is a folder. Give a file in it.", "path")
        with open(path, "rb") as file:
            return file.read(limit + 1)
    except ModelError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"Cannot open '{path:.200}': {reason}. Check the path.", "path") from None


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    start = content[:400]
    for zeros, others, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
