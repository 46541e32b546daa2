"""Cases in `.gz` and `.zip` files."""

import gzip
import zipfile

import pytest

from distopf import InputError, read_case
from distopf.io import text
from distopf.io.cases import locate_case
from tests.support import FAULTS


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("plain", [locate_case("case9"), FAULTS / "open_winding.raw"])
def test_a_packed_case_is_the_same_case(tmp_path, plain):
    content, expected = plain.read_bytes(), read_case(plain)
    (tmp_path / f"{plain.name}.GZ").write_bytes(gzip.compress(content))
    members = {f"in/{plain.name}": content, f"__MACOSX/in/._{plain.name}": "x", "README.txt": "x"}
    for path in (tmp_path / f"{plain.name}.GZ", zipped(tmp_path / "grid.zip", members)):
        case = read_case(path)
        assert (case.name, case.fingerprint()) == (expected.name, expected.fingerprint())


def test_what_cannot_be_unpacked_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 2_000_000)
    huge = b" " * 3_000_000
    (tmp_path / "huge.m.gz").write_bytes(gzip.compress(huge))
    (tmp_path / "cut.m.gz").write_bytes(gzip.compress(huge)[:99])
    (tmp_path / "all.tar.gz").write_bytes(gzip.compress(b""))
    (tmp_path / "text.zip").write_text("mpc = 1")
    for path, message in [
        (tmp_path / "huge.m.gz", "unpacked, it is larger than the limit of 2 MB"),
        (zipped(tmp_path / "huge.zip", {"a.m": huge}), "larger than the limit"),
        (zipped(tmp_path / "bzip.zip", {"a.m": huge}, zipfile.ZIP_BZIP2), "deflate"),
        (zipped(tmp_path / "two.zip", {"a.m": "", "b.raw": ""}), "has 'a.m', 'b.raw'"),
        (zipped(tmp_path / "none.zip", {"a.txt": ""}), "has none"),
        (tmp_path / "cut.m.gz", "cannot be unpacked"),
        (tmp_path / "text.zip", "cannot be unpacked"),
        (tmp_path / "all.tar.gz", "another archive"),
    ]:
        with pytest.raises(InputError, match=f"{path.name}: .*{message}"):
            read_case(path)
