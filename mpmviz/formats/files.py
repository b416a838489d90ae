"""From a path, an upload or an open file to bytes, and from bytes to text."""

import logging
import os
import re
import stat

from bs4.dammit import UnicodeDammit

from solver_core import ModelError

logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())  # it reports an empty file as damaged

_ENCODINGS = ["utf-8", "windows-1252", "latin-1"]  # for a file with no byte order mark
# Signs of a binary file: a null, the signature of a zip, PDF or RTF file, or no ASCII character at all.
_NOT_PLAIN = re.compile(r"\x00|\A(?:PK\x03\x04|%PDF|\{\\rtf|[^\x00-\x7f\ufeff]+\Z)")


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def read_bytes(source: object, limit: int) -> bytes:
    """The content of a path, of bytes or of an open file. No more than `limit` bytes are ever read."""
    content: str | bytes | bytearray | memoryview
    if isinstance(source, str | os.PathLike):
        content = _read_path(os.path.expanduser(source), limit)
    elif hasattr(source, "read"):
        try:
            content = source.read(limit + 1)
        except (OSError, ValueError) as error:
            raise ModelError(f"Cannot read the open file: {error}. Open it with mode 'rb'.", "path") from None
    elif isinstance(source, bytes | bytearray | memoryview):
        content = source
    else:
        raise ModelError(f"{source!r:.60} is not a file. Give a path, bytes or an open file.", "path")
    if len(content) > limit:
        raise ModelError(f"The file has more than {limit:,} bytes, which is the limit. Make it smaller.", "path")
    return content.encode(errors="replace") if isinstance(content, str) else bytes(content)


def decode(content: str | bytes | bytearray, remedy: str) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows' Western encoding."""
    if not isinstance(content, str):
        content = UnicodeDammit(bytes(content), user_encodings=_ENCODINGS).unicode_markup or ""
    text = content.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if _NOT_PLAIN.search(text):
        raise ModelError(f"The file is not plain text, or is UTF-16 with no byte order mark. {remedy}", "path")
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
