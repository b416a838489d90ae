"""Replacing a file so that a crash leaves either the old content or the new."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from solver_core import ModelError


def writable_path(path: object) -> Path:
    """The file that `path` names, checked before any long computation whose result is to go there."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"The path is {path!r:.60}. Give a file name.", "path")
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            target.stat()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "no file can have that name"
        raise ModelError(f"Cannot write {str(path)!r:.200}: {reason}. Choose another path.", "path") from None
    if os.path.exists(target) and not target.is_file():
        problem = "it is a folder or a device"
    elif not os.path.isdir(target.parent):
        problem = f"there is no folder '{target.parent}'"
    elif not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        problem = "it or its folder is read-only"
    else:
        return target
    raise ModelError(f"Cannot write '{path}': {problem}. Choose another path.", "path")


@contextlib.contextmanager
def replacing(path: object) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its place only once it is complete and on the disk."""
    target = writable_path(path)
    draft = target.with_name(f".{target.name:.50}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise ModelError(f"Cannot write '{path}': {error.strerror or error}. Choose another path.", "path") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
