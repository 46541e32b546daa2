"""A folder of results, on disk or behind a pyarrow filesystem URI, with atomic writes."""

import copy
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from typing import BinaryIO, TypeAlias

import pyarrow
from pyarrow import fs

from distopf.errors import DistopfError, InputError
from distopf.runtime.folder_lock import folder_lock
from distopf.uris import Uri, shown

Content: TypeAlias = bytes | Callable[[BinaryIO], object]  # or what writes it, if it is large
_FAILURES = (OSError, ValueError, pyarrow.ArrowException)
_OBJECT_STORES = ("s3", "gcs", "abfs")
_PROBE = bytes(4096)  # an empty file would fit on a full disk
_STAGED = re.compile(r"\..+\.partial")


class Folder:
    """`location` and `folder / name` are for showing: they lack a URI's secrets."""

    def __init__(self, location: str | os.PathLike[str], is_lasting: bool = True) -> None:
        """Name a folder. Only one that is to last waits for its files to reach the disk."""
        given, self._is_lasting = os.fspath(location), is_lasting
        self.uri, self.location = Uri.of(given), shown(given)
        self._system, self._path = fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(given))
        if self.uri:
            with self._failing(InputError, f"{self.location}: not a usable filesystem URI"):
                self._system, self._path = fs.FileSystem.from_uri(self.uri.whole())

    def __truediv__(self, name: str) -> str:
        return str(self.uri.joined(name)) if self.uri else f"{self.location.rstrip('/')}/{name}"

    def __fspath__(self) -> str:
        return self.uri.whole() if self.uri else self.location

    @classmethod
    def around(cls, file: str | os.PathLike[str]) -> tuple["Folder", str]:
        """Return the folder of a file, and the file's name."""
        if uri := Uri.of(os.fspath(file)):
            folder, name = uri.split()
            return cls(folder.whole()), name
        parent, name = os.path.split(file)
        return cls(parent or "."), name

    def within(self, name: str) -> "Folder":
        inner = copy.copy(self)
        inner.uri, inner.location = self.uri and self.uri.joined(name), self / name
        inner._path = f"{self._path}/{name}"
        return inner

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Hold the folder for one run. Refused if it cannot be written, or another run holds it."""
        with ExitStack() as stack:
            with self._failing(InputError, f"{self.location}: cannot write results there"):
                self._create()
                self.probe()
                is_free = stack.enter_context(folder_lock(self._system, self._path))
            if not is_free:
                raise InputError(
                    f"{self.location}: another run is writing its results there; "
                    "wait for it to end, or give this one another --out"
                )
            with suppress(DistopfError):  # what a killed run left half written
                self.remove(filter(_STAGED.fullmatch, self.names()))
            yield

    def probe(self) -> None:
        """Refuse a folder that cannot be written."""
        name = f".probe-{secrets.token_hex(4)}"
        with self._failing(InputError, f"{self.location}: cannot write results there"):
            try:
                self._put(f"{self._path}/{name}", _PROBE)
            except _FAILURES:
                with suppress(*_FAILURES):
                    self._delete([name])
                raise
            self._delete([name])

    def names(self) -> list[str]:
        with self._failing(InputError, f"{self.location}: cannot be listed"):
            entries = self._system.get_file_info(fs.FileSelector(self._path, allow_not_found=True))
        return [entry.base_name for entry in entries]

    def read(self, name: str, most: int | None = None) -> bytes | None:
        with self.opened(name) as file, self._failing(InputError, f"{self / name}: cannot be read"):
            return file and bytes(file.read(None if most is None else min(most, file.size())))

    @contextmanager
    def opened(self, name: str) -> Iterator[pyarrow.NativeFile | None]:
        """Open a file, to read it in pieces. None if there is none."""
        file = None
        with self._failing(InputError, f"{self / name}: cannot be read"):
            try:
                file = self._system.open_input_file(f"{self._path}/{name}")
            except FileNotFoundError:
                pass
            except OSError:
                if not self._is_surely_absent(name):
                    raise
        with file or nullcontext():
            yield file

    def _is_surely_absent(self, name: str) -> bool:
        with suppress(InputError):
            return not self._present([name])
        return False

    def write(self, files: Mapping[str, Content], outdated: Iterable[str] = ()) -> None:
        """Write all files, and only then move them into place, in order."""
        writer = secrets.token_hex(4)
        staged = {name: f"{self._path}/.{name}.{writer}.partial" for name in files}
        try:
            self._create()
            for name, content in files.items():
                self._put(staged[name], content)
            self._delete(self._present(list(outdated)))
            for name in files:
                self._move(staged[name], f"{self._path}/{name}")
        except _FAILURES as error:
            for path in staged.values():
                with suppress(*_FAILURES):
                    self._system.delete_file(path)
            raise DistopfError(
                f"{self.location}: writing {', '.join(files)} failed: {self._told(error)}"
            ) from None

    def remove(self, listed: Iterable[str]) -> None:
        with self._failing(DistopfError, f"{self.location}: outdated files cannot be removed"):
            self._delete(listed)

    def _move(self, source: str, target: str) -> None:
        try:
            self._system.move(source, target)
        except NotImplementedError:  # an Azure account without a hierarchical namespace
            with self._system.open_input_stream(source, compression=None) as staged:
                self._put(target, partial(shutil.copyfileobj, staged))
            self._system.delete_file(source)

    def _delete(self, names: Iterable[str]) -> None:
        for name in names:
            with suppress(FileNotFoundError):
                self._system.delete_file(f"{self._path}/{name}")

    def _create(self) -> None:
        """Make a local folder. On a store that would need rights on the bucket, or make it."""
        if self._system.type_name not in _OBJECT_STORES:
            self._system.create_dir(self._path)

    def _present(self, names: list[str]) -> list[str]:
        """List those that may exist. With rights on one prefix, a store denies what it lacks."""
        is_store = self._system.type_name in _OBJECT_STORES
        listed = self.names() if names and is_store else names
        return [name for name in names if name in listed]

    @contextmanager
    def _failing(self, kind: type[DistopfError], text: str) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            raise kind(f"{text}: {self._told(error)}") from None

    def _told(self, error: Exception) -> str:
        return self.uri.hidden_in(str(error)) if self.uri else str(error)

    def _put(self, path: str, content: Content) -> None:
        write = content if callable(content) else lambda file: file.write(content)
        if isinstance(self._system, fs.LocalFileSystem):
            with open(path, "wb") as file:
                write(file)
                if self._is_lasting:
                    file.flush()
                    os.fsync(file.fileno())
        else:
            with self._system.open_output_stream(path, compression=None) as stream:
                write(stream)
