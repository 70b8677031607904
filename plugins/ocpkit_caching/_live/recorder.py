"""A live cache's requests, as a trace for `ocp-run`."""

import hashlib
import os
import warnings

from ocpkit import InputError, OcpWarning

_BUFFERED = 4096


class Recorder:
    """A file that fails ends the recording, not the cache.

    A whole number is its own hash, so an id is that hash again under a secret that is not kept.
    """

    def __init__(self, path: str | os.PathLike[str], *, sized: bool) -> None:
        self._sized, self._lines = sized, ["id,cost" + ",size" * sized]
        self._secret = os.urandom(16)
        try:
            self._file = open(path, "xb", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{path}: cannot record there: {error.strerror}") from None

    def note(self, key_hash: int, cost: float, size: int) -> None:
        own = int.from_bytes(
            hashlib.blake2b(b"%d" % key_hash, digest_size=7, key=self._secret).digest()
        )
        self._lines.append(f"{own},{cost!r},{size}" if self._sized else f"{own},{cost!r}")
        if len(self._lines) >= _BUFFERED:
            self._flush()

    def close(self) -> None:
        self._flush()
        self._file.close()

    def abandon(self) -> None:
        """Leave the file to the parent process."""
        self._file.close()

    def _flush(self) -> None:
        data, self._lines = "".join(line + "\n" for line in self._lines).encode(), []
        try:
            while data and not self._file.closed:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._file.close()
            message = f"{self._file.name}: the recording has stopped: {error.strerror}"
            warnings.warn(message, OcpWarning, stacklevel=2)
