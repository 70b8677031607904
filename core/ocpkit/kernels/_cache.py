"""Compiled code on disk.

Numba names the folders, and turns code into bytes and back. Its own cache is not used: that stays
valid when a callee in another file changes, cannot tell that a file is damaged, and does not read
a folder that it cannot write.
"""

import contextlib
import functools
import getpass
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import llvmlite
import numba
from numba.core.base import BaseContext
from numba.core.caching import CacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ocpkit._base.atomic import write_whole
from ocpkit._base.errors import InputError
from ocpkit.kernels._fingerprint import fingerprint

_TOOLS = f"{numba.__version__} {llvmlite.__version__} {sys.version} {numba.config.BOUNDSCHECK}"
_SHARED = ("ocpkit.arrays", "ocpkit.kernels", "ocpkit.rules")
"""The core's modules that any plugin's compiled code may call."""


class DiskCache(NullCache):  # type: ignore[misc]
    """One file for each signature and processor, which starts with a checksum.

    That covers the rest of the file, the tools' versions, and the source.
    """

    def __init__(self, function: Callable[..., object], others: Sequence[str]) -> None:
        self._function, self._source = function, None
        # A function that was typed at a prompt has no file to hash, and is not cached.
        if os.path.isfile(function.__code__.co_filename):
            with contextlib.suppress(KeyError, OSError):
                self._source = b"".join(map(fingerprint, [function.__module__, *_SHARED, *others]))

    def read(self, signature: object, context: BaseContext) -> tuple[object, ...] | None:
        for folder in self._folders:
            with contextlib.suppress(OSError):
                content = (folder / self._name(signature, context)).read_bytes()
                if content[:32] == self._checksum(content[32:]):
                    stored, code = pickle.loads(content[32:])
                    return code if stored == signature else None
        return None

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        # Numba would first import all that compiling needs, which takes half a second.
        rtsys.initialize(context)
        code = self.read(signature, context)
        return code and CompileResult._rebuild(context, *code)

    def save_overload(self, signature: object, result: CompileResult) -> None:
        if self._folders and not result.library.has_dynamic_globals:  # Those hold addresses.
            path = self._folders[-1] / self._name(signature, result.target_context)
            content = dumps((signature, result._reduce()))
            with contextlib.suppress(InputError):  # A full disk only costs the next run some time.
                write_whole(path, self._checksum(content) + content)

    @functools.cached_property
    def _folders(self) -> list[Path]:
        """List where to look: the read-only folders, and last the first that can be written."""
        folders = []
        for folder in _candidates(self._function) if self._source else ():
            folders.append(folder)
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                break
        return folders

    def _name(self, signature: object, context: BaseContext) -> str:
        key = repr((signature, context.codegen().magic_tuple(), sys.version_info[:2]))
        module, digest = self._function.__module__, hashlib.sha256(key.encode()).hexdigest()
        return f"{module}.{self._function.__name__}.{digest[:16]}.kernel"

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(_TOOLS.encode() + (self._source or b"") + content).digest()


def _candidates(function: Callable[..., object]) -> Iterator[Path]:
    """Yield NUMBA_CACHE_DIR, the package's __pycache__, the user's cache and a temporary folder."""
    allowed = getattr(numba.config, "CACHE_LOCATOR_CLASSES", "")
    for locator in CacheImpl._locator_classes[0 if numba.config.CACHE_DIR else 1 : 3]:
        if not allowed or locator.__name__ in allowed:
            yield Path(locator(function, function.__code__.co_filename).get_cache_path())
    with contextlib.suppress(KeyError, OSError):
        folder = Path(tempfile.gettempdir(), f"ocpkit-{getpass.getuser()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # Cached code is trusted when loaded, so no one else may own or write the folder.
        if os.name == "nt" or (status.st_uid == os.getuid() and not status.st_mode & 0o077):
            yield folder
