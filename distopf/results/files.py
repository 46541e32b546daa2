"""Writing and reading a folder of results."""

import json
import os
import tempfile
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

import pyarrow
from pyarrow import parquet

from distopf.errors import DistopfError, InputError, ResultNotSaved
from distopf.old_formats.results import migrate_version_1
from distopf.results.csv_text import write_csv
from distopf.results.result import TABLES, Result
from distopf.results.solved_case import solved_case
from distopf.results.summary import Status
from distopf.results.summary_shape import require_shape
from distopf.runtime import archive
from distopf.runtime.folder import Content, Folder
from distopf.runtime.spool import in_pieces, spooled
from distopf.studies.study import Study

FORMAT_VERSION = 10
SUMMARY, CERTIFICATE = "summary.json", "certificate.npz"
SOLVED_CASE, REPORT = "solved.m", "report.html"
STEMS = {table: table for table in TABLES} | {"bag_table": "bags"}


def write_result(folder: Folder, study: Study, result: Result) -> None:
    """Save a finished run. If that fails, the error holds the result and names a spare copy."""
    try:
        _write_files(folder, study, result)
    except DistopfError as error:
        raise ResultNotSaved(f"{error}. {_spare_copy(study, result)}", result) from None


def _spare_copy(study: Study, result: Result) -> str:
    """Try the folder for temporary files, which is often on another disk. Says how that went."""
    with suppress(OSError):
        spare = tempfile.mkdtemp(prefix="distopf-result-")
        with suppress(DistopfError):
            _write_files(Folder(spare), study, result)
            return f"The result was saved to {spare} instead"
        os.rmdir(spare)
    return "No copy could be saved among the temporary files either"


def _write_files(folder: Folder, study: Study, result: Result) -> None:
    """Write the files. The summary goes first and comes back last, so it marks a whole result."""
    files: dict[str, Content] = {}
    if result.buses is not None and not study.periods:  # a MATPOWER case is one state
        files[SOLVED_CASE] = solved_case(study.with_outages(()).whole.network, result).encode()
    if result._certificate is not None:
        files[CERTIFICATE] = partial(archive.write, result._certificate, FORMAT_VERSION)
    for name, stem in STEMS.items():
        if (table := getattr(result, name)) is not None:
            files |= table_files(stem, table, result.settings["format"])
    summary = {"format_version": FORMAT_VERSION, **result.summary()}
    files[SUMMARY] = json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"
    tables = [f"{stem}.{kind}" for stem in STEMS.values() for kind in ("parquet", "csv")]
    earlier = [SOLVED_CASE, CERTIFICATE, REPORT, *tables]
    folder.write(files, outdated=[SUMMARY, *(name for name in earlier if name not in files)])


def read_result(location: str | os.PathLike[str]) -> Result:
    """Read the result that a solve wrote to a folder or filesystem URI."""
    folder = Folder(location)
    data = folder.read(SUMMARY)
    if data is None:
        raise InputError(f"{folder.location}: holds no {SUMMARY}, so it is not a folder of results")
    try:
        summary = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{folder / SUMMARY}: not valid JSON: {error}") from None
    archive.require_known_version(summary, folder / SUMMARY, FORMAT_VERSION)
    version = summary.pop("format_version")
    require_shape(summary, version, folder / SUMMARY)
    tables: dict[str, Any] = {
        name: read_parquet(folder, f"{stem}.parquet") for name, stem in STEMS.items()
    }
    with folder.opened(CERTIFICATE) as file:
        certificate = None
        if file is not None and file.size():
            certificate = archive.read(file, folder / CERTIFICATE, FORMAT_VERSION)
    if certificate and certificate["format_version"] != version:
        certificate = None  # it is not this summary's, and an older one would be trusted more
    try:
        if version == 1:
            migrate_version_1(summary, tables["bag_table"], certificate or {})
        summary["status"] = Status(summary["status"])
        return Result(**summary, **tables, _certificate=certificate or None)
    except (TypeError, KeyError, ValueError, AttributeError) as error:
        raise InputError(f"{folder / SUMMARY}: not a summary that distopf wrote: {error}") from None


def table_files(stem: str, table: pyarrow.Table, format: str = "parquet") -> dict[str, Content]:
    as_text = {f"{stem}.csv": partial(write_csv, table)} if format == "csv" else {}
    return {f"{stem}.parquet": partial(_write_parquet, table), **as_text}


def _write_parquet(table: pyarrow.Table, file: BinaryIO) -> None:
    # To look for repeats among measured values would take most of the time.
    repeating = [field.name for field in table.schema if not pyarrow.types.is_floating(field.type)]
    with parquet.ParquetWriter(file, table.schema, use_dictionary=repeating) as writer:
        for piece in in_pieces(table):
            writer.write_table(piece)


def read_parquet(folder: Folder, name: str) -> pyarrow.Table | None:
    """Read a table. A large one is spooled, and takes memory only as it is used."""
    with folder.opened(name) as file:
        if file is None:
            return None
        try:
            saved = parquet.ParquetFile(file)
            groups = range(saved.num_row_groups)
            pieces = spooled(saved.read_row_group(group, use_threads=False) for group in groups)
            return pyarrow.concat_tables(pieces or [saved.read(use_threads=False)])
        except (OSError, ValueError, pyarrow.ArrowException) as error:
            raise InputError(f"{folder / name}: not a readable Parquet file: {error}") from None
