"""Writing files whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from ocpkit._base.errors import InputError

PathLike = str | os.PathLike[str]


def ending_of(path: PathLike) -> str:
    """Give the extension in lower case, which chooses an output's format: "csv" for a.CSV."""
    return os.path.splitext(path)[1][1:].lower()


@contextlib.contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into an InputError that names the path."""
    try:
        yield
    except BrokenPipeError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: it cannot be written: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror or error}") from None


def _is_device(path: PathLike) -> bool:
    """Pipes and devices, such as /dev/stdout, are written in place and never replaced."""
    special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return special or os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))


def _scratch(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}.partial")


def check_writable(path: PathLike) -> None:
    """Fail now if `write_whole` would fail after the work."""
    with _explained(path):
        if _is_device(path):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"{path}: it is a folder; name a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: it cannot be written: it is read-only")
        scratch = _scratch(target)
        scratch.touch(exist_ok=False)
        scratch.unlink()


def write_whole(path: PathLike, content: str | bytes) -> None:
    """Write to a temporary file and rename it, so that no reader ever sees half a file."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with _explained(path):
        if _is_device(path):
            with open(path, "ab") as stream:
                stream.write(data)
            return
        target = Path(os.path.realpath(path))
        scratch = _scratch(target)
        try:
            with open(scratch, "xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
