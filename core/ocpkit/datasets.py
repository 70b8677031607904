"""Public data sets by name. Nothing is downloaded until it is asked for."""

from pathlib import Path as _Path

from ocpkit._base.errors import unknown as _unknown
from ocpkit._contract.dataset import Dataset, Download
from ocpkit._run import downloads as _downloads
from ocpkit._run import named_inputs as _named
from ocpkit._run import registry as _registry

__all__ = ["Dataset", "Download", "available", "fetch"]


def available() -> dict[str, Dataset]:
    """Return the data sets of the installed problems, by name. Nothing is downloaded."""
    return {name: own for name, (own, _) in _named.on_offer(_registry.discover()).items()}


def fetch(name: str) -> list[_Path]:
    """Give a data set's input files, and download those that are missing.

    They are kept in the folder that `OCPKIT_DATA` names, or else in the user's cache folder.

    Args:
        name: A key of `available()`, with or without "dataset:" in front.

    Returns:
        The paths of its inputs: one file, or the chosen members of a zip archive.

    Raises:
        InputError: The name is unknown, or a file cannot be downloaded, stored or unpacked. After
            a failed download the message says where to save the file by hand.
    """
    name, known = name.removeprefix(_named.PREFIX), available()
    if name not in known:
        raise _unknown("data set", name, known)
    return _downloads.fetched(known[name])
