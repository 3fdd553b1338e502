"""Names in legacy code pages, and months in other languages."""

# ruff: noqa: RUF001  (letters of other alphabets are the point here)

import io
import warnings

import pandas as pd
import pytest

from hgmfam.reading import read_panel


def panel(names, encoding):
    rows = [f"2024-01-0{day},{name},{day + 50}.5" for name in names for day in (2, 3, 4)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = read_panel(io.BytesIO("\n".join(["date,ticker,close", *rows, ""]).encode(encoding)))
    return [*found], " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["北方示范电力", "西部测试银行"]),
        ("cp950", ["臺灣範例電子", "中華測試銀行"]),
        ("cp932", ["サンプル自動車", "テスト銀行"]),
        ("cp949", ["한국예시전자", "서울시험은행"]),
        ("cp1251", ["Северный банк", "Южная нефть"]),
        ("cp1253", ["Βόρεια Τράπεζα", "Νότια Ενέργεια"]),
        ("cp1252", ["Société Exemple", "Bäckerei Müller"]),
        ("cp1252", ["Öl", "Ørnen"]),
    ],
)
def test_names_under_a_plain_header(encoding, names):
    assert panel(names, encoding)[0] == names


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Faë Lâgö"]),
        ("cp1250", ["Łódź"]),
        ("cp1250", ["Česká pojišťovna", "Železárny"]),
        ("cp1250", ["Rafineria Płock"]),
        ("cp1254", ["Örnek İş Bankası", "Şeker"]),
        ("cp1255", ["בנק לדוגמה"]),
        ("cp1257", ["Šiaulių pavyzdys"]),
        ("gbk", ["黄金"]),
    ],
)
def test_a_doubtful_code_page_is_right_or_gives_a_warning(encoding, names):
    found, message = panel(names, encoding)
    assert found == names or "encoding=" in message


@pytest.mark.parametrize(
    ("dates", "encoding"),
    [
        ("3 Mayıs 2021|4 EKİM 2021|5 Kasım 2021", "cp1254"),
        ("3 května 2021|4 října 2021|5 listopadu 2021", "cp1250"),
        ("3 svibnja 2021.|4 listopada 2021.|5 studenoga 2021.", "utf-8"),
        ("3 maja 2021|4 paź 2021|5 listopada 2021", "utf-8"),
        ("3. toukokuuta 2021|4. lokakuuta 2021|5. marraskuuta 2021", "utf-8"),
        ("2021. május 3.|2021. október 4.|2021. november 5.", "utf-8"),
        ("3 Μαΐου 2021|4 Οκτ 2021|5 Νοε 2021", "cp1253"),
        ("3 травня 2021 р.|4 жовтня 2021 р.|5 листопада 2021 р.", "cp1251"),
        ("3 de maig de 2021|4 d'octubre de 2021|5 de novembre de 2021", "utf-8"),
    ],
)
def test_month_names(read, dates, encoding):
    text = "date;close\n" + "".join(f"{day};10.{at}5\n" for at, day in enumerate(dates.split("|")))
    assert [*read(text.encode(encoding)).index] == [*pd.to_datetime(["2021-10-04", "2021-11-05"])]


@pytest.mark.parametrize("code", ["%b", "%B"])
def test_a_date_format_takes_month_names_in_any_language(read, code):
    text = "when,close\n2021~Ocak~04,10.5\n2021~Şubat~05,10.6\n"
    assert read(text, date_format=f"%Y~{code}~%d").index[0] == pd.Timestamp("2021-02-05")


def test_one_damaged_byte_does_not_garble_a_utf8_file():
    text = "date,Société Élevée,note\n2024-01-02,10.5,x\n2024-01-03,10.6,y\n"
    assert [*read_panel(io.BytesIO(text.encode().replace(b"y", b"\xe9")))] == ["Société Élevée"]


def test_an_index_is_not_a_month():
    text = "Date,SET 50,SMI 20\n2024-01-02,10.5,20.5\n2024-01-03,10.6,20.7\n"
    assert [*read_panel(io.StringIO(text))] == ["SET 50", "SMI 20"]


def test_a_polish_heading_shows_its_code_page(read):
    text = "Data;Kurs zamknięcia\n15.01.2024 r.;100,5\n16.01.2024 r.;101,5\n"
    returns = read(text.encode("cp1250"))
    assert (returns.name, returns.index[0]) == ("Kurs zamknięcia", pd.Timestamp("2024-01-16"))


def test_a_currency_sign_rules_out_code_pages(read):
    rows = "".join(f"2024-01-{day};3,{day} €\n" for day in range(10, 30))
    assert len(read(f"ÀÎÉÈ\ndate;X\n{rows}".encode("cp1252"))) == 19
