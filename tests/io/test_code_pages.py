"""Names in files that are not in Unicode."""
# ruff: noqa: RUF001

import pytest

from distopf import InputError, read_case
from distopf.io.config import read_toml
from distopf.io.delimited import Layout, read_rows
from tests.support import tables, write_case

WESTERN = (
    "été,München,Genève,A Coruña,São João,Tromsø,Århus,Næstved,Forêt,Città,"
    "Cantù,Größe,Jyväskylä,Hämeenlinna,"
    "L\u2019Isère,25 °C,Peak \u2013 août,ÉTÉ,Liège,Grünwald,Süd,Perù,Sèvres,Moësa,Grâce,Høst"
)
OTHERS = {
    "cp1250": "Łódź,Gdańsk,Poznań,Częstochowa,Wrocław,Plzeň,Přerov,Řeporyje,Děčín,"
    "Győr,Timişoara,Niš-Čačak,Braşov,szczyt zimą,jesień,Bacău,léto špička",
    "cp1251": "Москва,ПС Южная 220,Зима,пик,Я,ТЭЦ-2",
    "cp1253": "Αθήνα,Πάτρα",
    "cp1254": "İstanbul,Eskişehir,Aydın,Muğla",
    "cp1255": "חיפה",
    "cp1257": "Rīga,Klaipėda,Šiauliai rytų,Liepāja",
    "cp850": "München,Genève,été,Köln,Gävle",
    "mac_roman": "München,Genève,été,Gävle",
    "shift_jis": "東京,変電所",
    "gbk": "北京,变电站",
    "euc_kr": "서울",
    "koi8_r": "Москва",
}


def scenario_names(tmp_path, name, encoding):
    (tmp_path / "s.csv").write_bytes(f"scenario,note\n{name},\n".encode(encoding))
    return [row.cells["scenario"] for row in read_rows(tmp_path / "s.csv", Layout(["scenario"]))]


def test_western_names_are_read(tmp_path):
    for name in WESTERN.split(","):
        assert scenario_names(tmp_path, name, "cp1252") == [name]


@pytest.mark.parametrize("encoding", OTHERS)
def test_other_code_pages_are_refused(tmp_path, encoding):
    for name in OTHERS[encoding].split(","):
        with pytest.raises(InputError, match=r"line 2: .*save the file as UTF-8"):
            scenario_names(tmp_path, name, encoding)
        assert scenario_names(tmp_path, name, "utf-8") == [name]


def test_a_case_keeps_its_numbers_and_loses_only_doubtful_names(tmp_path):
    path = write_case(tmp_path / "named.m", tables("case9"))
    text = path.read_text() + "% Комментарий\nmpc.gen_name = {'one'; '%s'; ''};"
    for name, encoding, expected in (
        ("two", "cp1251", "two"),
        ("ТЭЦ", "utf-8", "ТЭЦ"),
        ("ТЭЦ", "cp1251", ""),
    ):
        path.write_bytes(text.replace("%s", name).encode(encoding))
        case = read_case(path)
        assert case.table("generators")["name"].to_pylist() == ["one", expected, ""]
        assert any("save the file as UTF-8" in note for note in case.notes) == (not expected)


def test_a_path_in_the_settings_is_not_garbled(tmp_path):
    (tmp_path / "c.toml").write_bytes('out = "результаты"'.encode("cp1251"))
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read_toml(tmp_path / "c.toml")
