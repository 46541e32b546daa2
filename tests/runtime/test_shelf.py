"""Contents in files and in spools, which must come back as they went."""

import pickle
import tempfile

import numpy as np
import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopf.errors import InputError
from distopf.runtime import spool
from distopf.runtime.folder import Folder
from distopf.runtime.shelf import Shelf


def content(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4))
    return {
        "arrays": [rng.random((size, 3)).T, rng.random(size) * 1j, np.arange(size) > 1],
        "table": pyarrow.table(
            {"name": pyarrow.array(["=é"] * size, "string"), "x": rng.random(size)}
        ),
        "plain": [seed, None, "text"],
    }


def assert_same(ours, theirs):
    assert (ours["table"], ours["plain"]) == (theirs["table"], theirs["plain"])
    for one, other in zip(ours["arrays"], theirs["arrays"], strict=True):
        np.testing.assert_array_equal(one, other, strict=True)


def on_a_worker(shelf):
    shelf.share()
    return pickle.loads(pickle.dumps(shelf))


@given(st.lists(st.integers(0, 999), max_size=5))
def test_what_a_worker_keeps_the_driver_gets(seeds):
    shelf = Shelf()
    handles = pickle.loads(pickle.dumps(on_a_worker(shelf).keep(map(content, seeds))))
    assert all(handle.at_hand is None for handle in handles)
    for seed, got in zip(seeds, shelf.get_all(handles), strict=True):
        assert_same(got, content(seed))
    shelf.close()
    assert not shelf.folder.names()


def test_a_file_lasts_as_long_as_a_handle_of_it(tmp_path):
    shelf = Shelf(Folder(tmp_path))
    worker = on_a_worker(shelf)
    kept, dropped = worker.keep_one(1), worker.keep_one(2)
    del dropped
    shelf.tidy(is_quiet=True)
    shelf.close()
    assert shelf.folder.names() == [kept.file.name] and shelf.get(kept) == 1


def test_a_damaged_part_is_named(tmp_path):
    shelf = Shelf(Folder(tmp_path))
    kept = on_a_worker(shelf).keep_one(np.ones(99))
    file = tmp_path / "checkpoint-parts" / kept.file.name
    file.write_bytes(file.read_bytes().replace(np.ones(1).tobytes(), bytes(8), 1))
    with pytest.raises(InputError, match=f"{kept.file.name}: the file is damaged"):
        shelf.get(kept)


def test_without_a_disk_all_stays_in_memory(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/no/such/folder")
    monkeypatch.setattr(spool, "_MOST_BYTES_IN_MEMORY", 0)
    assert on_a_worker(Shelf()).keep_one(3).at_hand == 3
    assert_same(spool.spooled([content(1)])[0], content(1))


@pytest.mark.parametrize("room", [0, 2, 9])
def test_a_spool_gives_all_back_however_much_room_it_has(monkeypatch, room):
    monkeypatch.setattr(spool, "_MOST_BYTES_IN_MEMORY", 0)
    is_written, left = spool._is_written, [True] * room
    monkeypatch.setattr(
        spool, "_is_written", lambda *given: left and left.pop() and is_written(*given)
    )
    mapped = spool.spooled(map(content, range(6)))
    spool.forget_pages()
    for seed, got in enumerate(mapped):
        assert_same(got, content(seed))
        assert_same(pickle.loads(pickle.dumps(got)), content(seed))
    assert len(mapped) == 6
