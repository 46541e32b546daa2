"""Every way in which the tests edit, delete or paste one part of a folder of results."""

import copy
import math
import shutil
from functools import partial, reduce
from operator import getitem

import numpy as np
from pyarrow import parquet

_GONE = object()


def damages(saved, other):
    """Pairs of a part's name and what damages it in a copy. What is pasted comes from `other`."""
    ours, theirs = ({path.name for path in own.folder.iterdir()} for own in (saved, other))
    for name in sorted((ours | theirs) - {"checkpoint.npz", "checkpoint-parts"}):
        if name in ours:
            yield f"{name}, deleted", lambda own, name=name: (own.folder / name).unlink()
            yield f"{name}, cut short", partial(_cut_short, name)
        if name in theirs:
            yield f"{name}, pasted", partial(_paste_file, other.folder / name)
        if name in ours and name.endswith(".parquet"):
            yield from _of_table(saved, name.removesuffix(".parquet"))
    for part in ("summary", "certificate"):
        ours, theirs = (getattr(own, part)() for own in (saved, other))
        for path, how, value in _of_tree(ours, theirs):
            edit = partial(_put, path, value)
            name = f"{part}.{'.'.join(map(str, path))}, {how}"
            yield name, lambda own, part=part, edit=edit: getattr(own, f"edit_{part}")(edit)


def _cut_short(name, saved):
    data = (saved.folder / name).read_bytes()
    (saved.folder / name).write_bytes(data[: len(data) // 2])


def _paste_file(path, saved):
    shutil.copy(path, saved.folder)


def _of_table(saved, stem):
    def each_column(change):
        return lambda own: own.update({name: change(own[name]) for name in own})

    table = parquet.read_table(saved.folder / f"{stem}.parquet").to_pydict()
    edits = {
        "rows, the last deleted": each_column(lambda own: own[:-1]),
        "rows, the first repeated": each_column(lambda own: own + own[:1]),
        "rows, reversed": each_column(lambda own: own[::-1]),
    }
    for name, cells in table.items():
        edits[f"{name}, deleted"] = partial(_put, (name,), _GONE)
        edits[f"{name}, as text"] = partial(_put, (name,), ["text"] * len(cells))
        for how, value in _edits(cells[-1]) if cells else ():
            edits[f"{name}, {how}"] = partial(_put, (name, -1), value)
    for name, edit in edits.items():
        edit(edited := copy.deepcopy(table))
        if edited != table:
            yield f"{stem}.{name}", lambda own, edit=edit: own.edit_table(stem, edit)


def _of_tree(ours, theirs, path=()):
    """Of a list, the first and the last entry stand for all."""
    keys = ours if isinstance(ours, dict) else dict.fromkeys([0, len(ours) - 1][: len(ours)])
    for key in keys:
        value, place = ours[key], (*path, key)
        pasted = theirs.get(key, _GONE) if isinstance(theirs, dict) else _GONE
        yield place, "deleted", _GONE
        yield place, "of another kind", {"text": 1} if isinstance(value, str) else "text"
        yield from ((place, how, edited) for how, edited in _edits(value))
        if pasted is not _GONE and repr(pasted) != repr(value):
            yield place, "pasted", pasted
        if isinstance(value, dict | list):
            yield from _of_tree(value, pasted, place)


def _edits(value):
    if value is not None:
        yield "null", None
    if isinstance(value, bool):
        yield "negated", not value
    elif isinstance(value, int):
        yield from (("raised", value + 1), ("negative", -7), ("huge", 10**15))
    elif isinstance(value, float):
        yield from (("not a number", math.nan), ("huge", 1e300))
        yield from [("raised", value + 1 + abs(value) / 10)] * math.isfinite(value)
    elif isinstance(value, str):
        yield "edited", value + " edited"
    elif isinstance(value, np.ndarray) and value.size:
        yield from (("raised", value * 2 + 1), ("shortened", value[:-1]))
        yield "not a number", value * math.nan
    elif isinstance(value, dict | list) and value:
        yield "emptied", type(value)()
    elif value is None:
        yield "a number", 0.5


def _put(path, value, tree):
    parent = reduce(getitem, path[:-1], tree)
    if value is _GONE:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
