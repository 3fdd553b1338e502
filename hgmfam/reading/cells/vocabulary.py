"""The words that headers, dates and empty cells use in the main European languages."""

# ruff: noqa: RUF001  (letters of other alphabets are the point here)

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache


def fold(text: str) -> str:
    """Lower-case `text` and drop its accents and outer spaces."""
    if text.isascii():
        return text.strip().lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    kept = (part for part in parts if unicodedata.category(part) not in ("Mn", "Cf"))
    return "".join(kept).strip().replace("ı", "i")


@lru_cache(maxsize=2**14)
def words(name: str) -> frozenset[str]:
    """Split a name such as 'AAPL.adjClose (%)' into folded words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    # The second split serves names in odd letter case, which the first would cut apart.
    return frozenset(re.findall(r"[^\W\d_]+|%", f"{fold(spaced)} {fold(name)}"))


def normalize_label(label: str) -> str:
    """Return a form that all spellings of a ticker share, such as '007', '7' and '7.0'."""
    parts = unicodedata.normalize("NFKC", label).casefold()
    text = " ".join("".join(part for part in parts if unicodedata.category(part) != "Cf").split())
    code = re.fullmatch(r"'?(\d{1,30}|[1-9]\d{0,2}([., ]\d{3})+)([.,]0{1,2})?", text)
    return str(int(re.sub(r"\D", "", code[1]))) if code else text


def is_same_label(one: str, other: str) -> bool:
    """Whether two labels differ at most in letter case, accents or number format."""
    return fold(normalize_label(one)) == fold(normalize_label(other))


def _set(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


DATE = _set(
    """date dates datetime timestamp time day month year period quarter week dt datum data
    fecha dato dia jour mois année séance tag monat jahr zeit zeitpunkt giorno mese anno mes año
    periodo période tarih päivä päivämäärä dátum дата ημερομηνία 日期 日付 날짜 caldt datadate
    tradedate trddt handelstag unix epoch yyyymm yyyymmdd"""
)
CLOCK = _set("time hhmm hhmmss zeit uhrzeit heure hora ora tijd tid czas godzina время")
YEAR = _set("year yr yy yyyy y jahr année año anno jaar rok год 年")
# The parts are in the order in which a date is written, which decides what "mm" stands for.
_PART_NAMES = {
    "month": ("month monat mois mese maand месяц", "m mm mn mth mnth 月"),
    "quarter": ("quarter quartal trimestre", "q qtr"),
    "day": ("day tag jour dia giorno dag день", "d dd dy dom mday 日"),
    "hour": ("hours stunde heure hora ora uur godzina час", "h hh hr hrs std 时 時"),
    "minute": ("minutes minuten minuto minuut минута", "m mm mn mins 分"),
    "second": ("seconds sekunde seconde segundo secondo секунда", "s ss secs 秒"),
}
DATE_PARTS = {
    part: _set(short) | {name[:end] for name in _set(full) for end in range(2, len(name) + 1)}
    for part, (full, short) in _PART_NAMES.items()
}

ADJUSTED = _set(
    """adj adjusted adjclose adjustedclose ajusté ajustée ajustado aggiustata aggiustato
    rettificata rettificato bereinigt bereinigter angepasst aangepast aangepaste justerad
    skorygowane berichtigter closeadj 调整后收盘价 調整後終値 終値調整値 수정종가"""
)
_CLOSE_NAMES = """
    close closing adjclose adjustedclose closeadj closeprice clsprc prccd prccm
    schluss schlusskurs schlußkurs clôture
    fermeture cierre chiusura fechamento fecho slot slotkoers sluiting slutkurs stängning
    stängningskurs sluttkurs lukkekurs päätöskurssi zamknięcie zamknięcia závěr záró záróár
    kapanış закрытие закрытия κλείσιμο 收盘 收盘价 收盤價 收市 終値 종가
    调整后收盘价 調整後終値 終値調整値 수정종가"""
CLOSE = _set(_CLOSE_NAMES)
CLOSE_AS_SPELLED = frozenset(_CLOSE_NAMES.split())
UNADJUSTED = _set("prc prccd prccm clsprc unadjusted")
LAST = _set(
    """last settle settlement zuletzt letzter dernier último ultima laatste senaste siste
    ostatnio şimdi"""
)
PRICE = _set(
    """price prices prc nav kurs preis cours prix precio cotización prezzo preço cotação koers
    prijs pris cena kurz fiyat цена курс τιμή"""
)
LEVEL = _set("index level indice")
# Words that make "Previous close" or "Open price" something other than the close.
NOT_CLOSE = _set(
    """open opening high low bid ask pre prev previous prior yesterday lag lagged
    factor dividend dividends split erster
    eröffnung eröffnungskurs hoch tief vortag ouverture haut bas veille apertura abertura
    máximo mínimo massimo anterior otwarcie otwarcia"""
)
HIGH = _set(
    """high highest h hi max maximum adjhigh highprice askhi prchd prchm hiprc hoch höchst
    höchstkurs tageshoch haut máximo máxima massimo hoog hoogste högsta høyeste ylin najwyższy
    maks yüksek макс максимум 最高 最高价 最高價 高値 고가"""
)
LOW = _set(
    """low lowest l lo min minimum adjlow lowprice bidlo prcld prclm loprc tief tiefst tiefstkurs
    tagestief bas mínimo mínima laag laagste lägsta laveste alin najniższy düşük
    мин минимум 最低 最低价 最低價 安値 저가"""
)
# Words that make "Real price" something other than what was paid.
DERIVED = _set("real deflated consumer producer strike target")
VOLUME = _set("volume vol volumen volym wolumen turnover umsatz stück stücke trades shares объем")
AMOUNT = _set("size qty quantity lots amount")
RETURN = _set(
    """return returns ret rets retx logret logreturn logreturns change chg pct % rendite renditen
    veränderung änderung rendement rendements variation var variación rendimiento rentabilidad
    retorno variação rendimento variazione avkastning zmiana доходность"""
)
# Codes that stay with a firm, where a ticker may change or pass to another.
FIRM_CODE = _set("permno gvkey secid")
TICKER = FIRM_CODE | _set("ticker symbol tic isin cusip ric stkcd sedol wkn symbole símbolo")
SUMMARY = _set("total totals sum mean average avg median min max count std summe gesamt moyenne")

_GENERIC = _set("value obs column log daily")
# Words of a note such as "Time format".
_ABOUT_DATES = _set("format zone")

MISSING = _set(
    r"""na n/a n.a. n.a nan -nan nat null none nil missing nd n.d. n/d nc n.v. k.a. <na> \n . ..
    ... : ? - -- --- #n/a #na #nv #n/d #n/b #div/0! #value! #num! #ref! #name? #null! #wert!
    #valeur!"""
) | {"", "#n/a n/a", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}"}

CURRENCIES = _set(
    """usd eur gbp gbx chf jpy cny hkd cad aud nzd sek nok dkk pln czk huf ron rub try inr krw
    brl mxn zar sgd zł kč ft kr fr sfr lei tl руб 円 元 원"""
)

PROSE = _set("the this is was for from by per")
HEADER_WORDS = DATE | CLOSE | LAST | PRICE | NOT_CLOSE | VOLUME | RETURN - {"%"}
FIELDS = ADJUSTED | CLOSE | LAST | PRICE | NOT_CLOSE | VOLUME | RETURN | {"px"}


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty or a usual spelling of a missing value."""
    return fold(cell) in MISSING


def is_date_name(name: str) -> bool:
    """Whether `name` heads a column of dates; '1 day return' does not."""
    found = words(name)
    # "Close time" holds dates, and "Month close" does not.
    of_prices = found & (CLOSE | LAST | PRICE | LEVEL | NOT_CLOSE)
    date_words = {"date", "time", "datum", "timestamp"} if of_prices else DATE
    of_other_things = found & (RETURN | VOLUME | PROSE | _ABOUT_DATES)
    return bool(found & date_words) and not of_other_things and len(found) <= 5


def is_field_name(name: str, fields: frozenset[str] = FIELDS) -> bool:
    """Whether `name` consists only of the words `fields`, as 'Adj Close' and 'Volume' do."""
    tokens = re.findall(r"[^\W\d_]+", name)
    return bool(tokens) and all(words(token) & fields for token in tokens)


def is_generic_name(name: str) -> bool:
    """Whether `name` only says what a column holds, as 'Daily return' does, and not whose it is."""
    return is_field_name(name, FIELDS | _GENERIC)


def is_plain_name(name: str) -> bool:
    """Whether `name` is a field itself, as 'Close' and 'Adj Close (USD)' are and 'close_ma' not."""
    return is_field_name(name, FIELDS | _GENERIC | CURRENCIES if price_rank(name) == 4 else FIELDS)


def is_clock_name(name: str) -> bool:
    """Whether `name` heads times of day, or a part of them."""
    return bool(words(name) & (CLOCK | {"hour", "minute", "second"}))


def price_rank(heading: str) -> int:
    """Return 4 for an adjusted close, 3 for a close, 2 for a last price, 1 for a price, else 0."""
    found = words(heading)
    if found & (NOT_CLOSE | VOLUME | RETURN):
        return 0
    kinds = CLOSE, LAST, frozenset() if found & DERIVED else PRICE
    rank = next((3 - at for at, kind in enumerate(kinds) if found & kind), 0)
    is_bare = "adjusted" in found and len(found) <= 2  # "AAPL.Adjusted"
    return 4 if found & ADJUSTED and (rank or is_bare) else rank
