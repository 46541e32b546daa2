"""Writing and reading a folder of results."""

import json
import os
from collections.abc import Mapping

import pyarrow
from pyarrow import parquet

from distopf.errors import InputError
from distopf.io.archive import require_known_version
from distopf.io.folder import Folder
from distopf.result import TABLES, Result

FORMAT_VERSION = 1
SUMMARY, SOLVED_CASE, CERTIFICATE, REPORT = (
    "summary.json",
    "solved.m",
    "certificate.npz",
    "report.html",
)
_STEMS = {table: table for table in TABLES} | {"bag_table": "bags"}


def write_result(folder: Folder, result: Result, attachments: Mapping[str, bytes]) -> None:
    """The summary goes first and comes back last, so a folder that has one is all of one run."""
    files = dict(attachments)
    for name, stem in _STEMS.items():
        if (table := getattr(result, name)) is not None:
            files[f"{stem}.parquet"] = parquet_bytes(table)
    summary = {"format_version": FORMAT_VERSION, **result.summary()}
    files[SUMMARY] = json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"
    earlier = [SOLVED_CASE, CERTIFICATE, REPORT, *(f"{stem}.parquet" for stem in _STEMS.values())]
    folder.write(files, outdated=[SUMMARY, *(name for name in earlier if name not in files)])


def read_result(location: str | os.PathLike[str]) -> Result:
    """The result that a solve wrote to a folder or filesystem URI."""
    folder = Folder(location)
    data = folder.read(SUMMARY)
    if data is None:
        raise InputError(f"{folder.location}: holds no {SUMMARY}, so it is not a folder of results")
    try:
        summary = json.loads(data)
    except ValueError as error:
        raise InputError(f"{folder / SUMMARY}: not valid JSON: {error}") from None
    require_known_version(summary, folder / SUMMARY, FORMAT_VERSION)
    del summary["format_version"]
    tables = {name: read_parquet(folder, f"{stem}.parquet") for name, stem in _STEMS.items()}
    try:
        return Result(**summary, **tables)
    except TypeError as error:
        raise InputError(f"{folder / SUMMARY}: not a summary that distopf wrote: {error}") from None


def parquet_bytes(table: pyarrow.Table) -> bytes:
    sink = pyarrow.BufferOutputStream()
    parquet.write_table(table, sink)
    return bytes(sink.getvalue())


def read_parquet(folder: Folder, name: str) -> pyarrow.Table | None:
    data = folder.read(name)
    try:
        return (
            None
            if data is None
            else parquet.ParquetFile(pyarrow.BufferReader(data)).read(use_threads=False)
        )
    except (OSError, pyarrow.ArrowException) as error:
        raise InputError(f"{folder / name}: not a readable Parquet file: {error}") from None
