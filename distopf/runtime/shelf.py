"""Where a solve keeps all that grows with its study, so that the driver holds only handles.

Workers write and read the files themselves. One that cannot see the folder asks the driver to.
In the driver's own process, contents simply stay at hand.
"""

from __future__ import annotations

import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from distopf.errors import DistopfError, InputError
from distopf.recent import LastUsed
from distopf.runtime import part_files
from distopf.runtime.flat import Flat, flattened
from distopf.runtime.folder import Folder
from distopf.runtime.kept import FILE_NAME, Kept, ShelfFile, handles_in
from distopf.runtime.spool import from_flats

_Content = TypeVar("_Content")
PARTS = "checkpoint-parts"
_BYTES_PER_FILE = 4_000_000  # unless one content is larger
_FILES_IN_MEMORY = 2  # contents are read in about the order in which they came


class Files(Protocol):
    def read(self, name: str) -> bytes | None: ...

    def write(self, files: dict[str, bytes]) -> None: ...


class Shelf:
    def __init__(self, results: Folder | None = None) -> None:
        """Use the checkpoint's folder of parts or, once it is needed, a temporary one."""
        self._folder = results and results.within(PARTS)
        self.is_temporary, self._is_on_worker = results is None, False
        self._run = secrets.token_hex(8)
        self._relay: Files | None = None
        self._reachable: Files | None = None
        self._is_shared = False
        self._needed: set[str] | None = None
        self._recent = LastUsed[list[Flat]](_FILES_IN_MEMORY)

    @property
    def folder(self) -> Folder:
        if self._folder is None:
            try:
                self._folder = Folder(tempfile.mkdtemp(prefix="distopf-"), is_lasting=False)
            except OSError as error:
                raise DistopfError(f"no temporary folder can be made: {error}") from None
        return self._folder

    def share(self, relay: Files | None = None) -> None:
        """Prepare for workers. They use the relay if they do not find this run's mark."""
        self._relay = relay
        with suppress(DistopfError):  # then no file can be written, and all stays at hand
            self.folder.write({f".{self._run}.mark": b""})
            self._is_shared = True

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_reachable": None, "_needed": None, "_is_on_worker": self._is_shared}

    def keep(self, contents: Iterable[_Content]) -> list[Kept[_Content]]:
        handles = [Kept(content) for content in contents]
        if self._is_on_worker:
            self.put_away(handles)
        return handles

    def keep_one(self, content: _Content) -> Kept[_Content]:
        return self.keep([content])[0]

    def put_away(self, handles: Iterable[Kept[Any]]) -> None:
        """Move contents from the memory into files. A full disk need not end a solve."""
        with suppress(DistopfError):
            for batch in _batches(handles):
                name = f"{secrets.token_hex(8)}.part"
                self._files.write({name: part_files.packed([*batch.values()])})
                for place, handle in enumerate(batch):
                    handle.move_to(name, place)

    def get(self, handle: Kept[_Content]) -> _Content:
        content: Any = self._flat(handle).content() if handle.file else handle.at_hand
        return content

    def get_all(self, handles: Sequence[Kept[_Content]]) -> list[_Content]:
        """Get contents for a result. Those that are in files take no memory until they are used."""
        filed = iter(from_flats(self._flat(handle) for handle in handles if handle.file))
        return [next(filed) if handle.file else self.get(handle) for handle in handles]

    def resolved(self, content: Any) -> Any:
        """Replace the handles in nested lists and dictionaries, as `get_all` would."""
        # In the order of their files, so that each is read once.
        handles = sorted(handles_in(content), key=lambda kept: kept.file.name if kept.file else "")
        contents = dict(zip(handles, self.get_all(handles), strict=True))

        def replaced(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: replaced(entry) for key, entry in value.items()}
            if isinstance(value, list | tuple):
                return [*map(replaced, value)]
            return contents[value] if isinstance(value, Kept) else value

        return replaced(content) if handles else content

    def require(self, handles: Iterable[Kept[Any]]) -> None:
        """Refuse a checkpoint that lacks the files of these."""
        if names := {handle.file.name for handle in handles if handle.file}:
            for name in sorted(names.difference(self.folder.names())):
                raise InputError(self.missing(name))

    def _flat(self, handle: Kept[Any]) -> Flat:
        assert handle.file
        name = handle.file.name

        def read() -> list[Flat]:
            if (data := self._files.read(name)) is None:
                raise InputError(self.missing(name))
            return part_files.unpacked(data, self.folder / name)

        return self._recent.get(name, read)[handle.place]

    def missing(self, name: str) -> str:
        return f"{self.folder / name}: this part is missing from the checkpoint"

    @property
    def _files(self) -> Files:
        if self._reachable is None:
            is_cut_off = self._is_on_worker and self._relay and not self._sees_folder()
            self._reachable = self._relay if is_cut_off and self._relay else self.folder
        return self._reachable

    def _sees_folder(self) -> bool:
        with suppress(DistopfError):
            if self.folder.read(f".{self._run}.mark") is not None:
                self.folder.probe()
                return True
        return False

    def ask_workers_to_stop(self) -> None:
        with suppress(DistopfError):
            if self._is_shared:
                self.folder.write({f".{self._run}.stop": b""})

    def is_asked_to_stop(self) -> bool:
        with suppress(DistopfError):
            return self._is_on_worker and self._files.read(f".{self._run}.stop") is not None
        return False

    def tidy(self, is_quiet: bool) -> None:
        """Note that a checkpoint has been written. If no worker is writing, drop older files."""
        self._needed = ShelfFile.names_in_use()
        if is_quiet:
            self._remove_all_but(self._needed | self._signs())

    def close(self) -> None:
        """Leave only what the last checkpoint needs."""
        if self.is_temporary:
            if self._folder:
                shutil.rmtree(self._folder, ignore_errors=True)
        elif self._needed is not None:
            self._remove_all_but(self._needed)
        elif self._is_shared:
            with suppress(DistopfError):
                self.folder.remove(self._signs())

    def _signs(self) -> set[str]:
        return {f".{self._run}.mark", f".{self._run}.stop"}

    def _remove_all_but(self, needed: set[str]) -> None:
        with suppress(DistopfError):
            names = self._folder.names() if self._folder else []
            ours = (name for name in names if FILE_NAME.fullmatch(name) or _is_leftover(name))
            if unneeded := set(ours) - needed:
                self.folder.remove(unneeded)


def _is_leftover(name: str) -> bool:
    return name.startswith(".") and name.endswith((".mark", ".stop", ".partial"))


def _batches(handles: Iterable[Kept[Any]]) -> Iterator[dict[Kept[Any], Flat]]:
    batch: dict[Kept[Any], Flat] = {}
    size = 0
    for handle in handles:
        if not handle.file:
            batch[handle] = flat = flattened(handle.at_hand)
            if (size := size + flat.size) >= _BYTES_PER_FILE:
                yield batch
                batch, size = {}, 0
    if batch:
        yield batch
