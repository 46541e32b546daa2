"""A folder of results, on disk or behind a pyarrow filesystem URI, with atomic writes."""

import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import BinaryIO, TypeAlias

import pyarrow
from pyarrow import fs

from distopf.errors import DistopfError, InputError

Content: TypeAlias = bytes | Callable[[BinaryIO], object]  # or what writes it, if it is large
_FAILURES = (OSError, ValueError, pyarrow.ArrowException)


class Folder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        try:
            if "://" in self.location:
                self._system, self._path = fs.FileSystem.from_uri(self.location)
            else:
                self._system, self._path = (
                    fs.LocalFileSystem(),
                    os.path.abspath(os.path.expanduser(self.location)),
                )
        except _FAILURES as error:
            raise InputError(f"{self.location}: not a usable filesystem URI: {error}") from None

    def __truediv__(self, name: str) -> str:
        return f"{self.location.rstrip('/')}/{name}"

    def require_writable(self) -> None:
        probe = f"{self._path}/.probe-{secrets.token_hex(4)}"
        try:
            self._system.create_dir(self._path)
            self._put(probe, b"")
            self._system.delete_file(probe)
        except _FAILURES as error:
            raise InputError(f"{self.location}: cannot write results there: {error}") from None

    def names(self) -> list[str]:
        try:
            found = self._system.get_file_info(fs.FileSelector(self._path, allow_not_found=True))
        except _FAILURES as error:
            raise InputError(f"{self.location}: cannot be listed: {error}") from None
        return [own.base_name for own in found]

    def read(self, name: str) -> bytes | None:
        try:
            with self._system.open_input_stream(f"{self._path}/{name}", compression=None) as file:
                return bytes(file.read())
        except FileNotFoundError:
            return None
        except _FAILURES as error:
            raise InputError(f"{self / name}: cannot be read: {error}") from None

    def write(self, files: Mapping[str, Content], outdated: Iterable[str] = ()) -> None:
        """Nothing is touched until every file is complete; then they move into place in order."""
        staged = {name: f"{self._path}/.{name}.partial" for name in files}
        try:
            self._system.create_dir(self._path)
            for name, content in files.items():
                self._put(staged[name], content)
            for name in outdated:
                with suppress(FileNotFoundError):
                    self._system.delete_file(f"{self._path}/{name}")
            for name in files:
                self._system.move(staged[name], f"{self._path}/{name}")
        except _FAILURES as error:
            for path in staged.values():
                with suppress(*_FAILURES):
                    self._system.delete_file(path)
            raise DistopfError(
                f"{self.location}: writing {', '.join(files)} failed: {error}"
            ) from None

    def _put(self, path: str, content: Content) -> None:
        write = content if callable(content) else lambda file: file.write(content)
        if isinstance(self._system, fs.LocalFileSystem):
            with open(path, "wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
        else:
            with self._system.open_output_stream(path, compression=None) as stream:
                write(stream)
