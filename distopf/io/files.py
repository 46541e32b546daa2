"""A file to read, on disk or behind a filesystem URI."""

import os
from pathlib import Path, PurePosixPath
from typing import TypeAlias

from distopf.errors import InputError
from distopf.uris import Uri


class RemoteFile:
    """A file behind a URI, with a `Path`'s name, stem and suffix. It is shown without secrets."""

    def __init__(self, uri: Uri) -> None:
        self._uri, self.name = uri, uri.split()[1]
        self.stem, self.suffix = PurePosixPath(self.name).stem, PurePosixPath(self.name).suffix

    def __str__(self) -> str:
        return str(self._uri)

    def read(self, most: int) -> bytes:
        from distopf.runtime.folder import Folder  # it loads pyarrow's filesystems

        folder, name = Folder.around(self._uri.whole())
        if (data := folder.read(name, most)) is None:
            raise InputError(f"{self}: no such file")
        return data


File: TypeAlias = Path | RemoteFile


def as_file(given: str | os.PathLike[str]) -> File:
    return RemoteFile(uri) if (uri := Uri.of(os.fspath(given))) else Path(given)
