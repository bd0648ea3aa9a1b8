"""What the usual column headers mean, in the languages of the usual data sites."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

from robx.data import limits


@lru_cache(maxsize=2 * limits.COLUMNS)
def tokens(name: str) -> list[str]:
    """The lower-case words of a header, without accents, a leading number or a bracketed unit."""
    name = re.sub(r"^\d+[a-z]?\. |(?<=.)[(\[][^)\]]*[)\]]", " ", name[:200])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    plain = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    return re.findall(r"[^\W_]+", plain.casefold())


@lru_cache(maxsize=2 * limits.COLUMNS)
def word(name: str) -> str:
    """A header in the form that the sets below hold: `Adj. Close*` is `adjclose`."""
    return "".join(tokens(name))


def _words(text: str) -> tuple[str, ...]:
    return tuple(word(name) for name in text.split())


DATE = _words(
    "date dates datum fecha data datetime timestamp ds dt caldt dato päivä tarih дата 日付 日期 날짜 일자 "
    "timeperiod observationdate tradedate orderdate asof opentime unix"
)
YEAR = _words("year yr jahr année año ano anno jaar rok år 年")
MONTH = _words("month mo monat mois mes mese maand 月")
DAY = _words("day tag jour día giorno dag dayofmonth 日")
CLOCK = _words("time zeit uhrzeit heure hora ora")
SCENARIO = _words("scenario state observation obs")
PERIOD = (
    *(YEAR + MONTH + DAY + CLOCK + SCENARIO),
    *_words("period periode periodo week wk woche kw semaine semana quarter qtr quartal hour yearmonth yyyymm ym"),
    *_words("weeknumber weekno weekofyear dayofyear"),
)
WEEKDAY = _words("weekday dayofweek dow wday wochentag")
COUNTER = _words("index idx no nr n num number sno srno slno level0 t order ticket")
ROW_ID = _words("id row rownames rownumber transaction invoice invoiceno orderno ordernumber receipt")
PROBABILITY = _words("probability probabilities prob p weight likelihood wahrscheinlichkeit")

# Each of the next sets is in order of preference.
OWN_NAME = _words("ticker symbol tic asset instrument security stock fund item itemname product productname sku")
NAME = OWN_NAME + _words(
    "article artikel produkt produit producto itemid itemnbr productid productcode stockcode name isin "
    "permno series seriesid uniqueid variable currency code family category productcategory dept department"
)
TICKER = _words("ticker tickers symbol symbols tic")
PLACE = _words("store storeid storenbr shop shopid branch outlet location warehouse region country filiale")
CODED = PLACE + _words("item sku product article artikel itemid itemnbr productid productcode permno code dept id")
"""Names that may be written as numbers. A `stock` or `fund` of numbers is a series itself."""
CLOSE = _words(
    "adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice adjprice adjustedprice "
    "調整後終値 close closelast closeprice closingprice closing schlusskurs schluss clôture cierre chiusura fechamento "
    "zamknięcie slotkoers slot 終値 收盘 收盘价 종가 закрытие"
)
PRICE = CLOSE + _words(
    "pxlast settle settlement last lastprice zuletzt dernier último ostatnio price prices prc nav kurs cours precio "
    "prezzo preço цена"
)
RETURN = _words("totalreturn return returns ret dailyreturn monthlyreturn rendite pctchange changepercent")
CHANGE = _words("change chg änderung var variation variación")
VALUE = _words("obsvalue value values wert valeur valor")
QUANTITY = _words(
    "demand quantity qty units unitssold quantitysold unitsales numsold sold quantityordered orderquantity "
    "orderdemand salesquantity salesqty itemcntday nachfrage menge absatz anzahl quantité demande cantidad demanda"
)
SALES = _words("sales weeklysales dailysales monthlysales ventes ventas vendas vendite y")

OPEN = _words("open openprice opening erster eröffnung eröffn ouverture ouv apertura abertura otwarcie 始値 开盘 시가")
HIGH = _words("high highprice hoch höchst haut plushaut máximo máxima massimo max najwyższy 高値 最高 고가")
LOW = _words("low lowprice tief tiefst bas plusbas mínimo mínima minimo min najniższy 安値 最低 저가")
VOLUME = _words("volume vol volumen wolumen umsatz stücke turnover totalvolume 出来高 成交量 거래량 объем")
_EVENTS = _words(
    "adjopen adjhigh adjlow adjvolume dividends dividend dividendamount divcash exdividend stocksplits splits "
    "splitratio splitfactor splitcoefficient capitalgains openint openinterest marketcap vwap prevclose trades"
)
QUOTE_FIELDS = frozenset(PRICE + OPEN + HIGH + LOW + VOLUME + CHANGE + RETURN + _EVENTS)
"""The columns that describe one asset, in an open-high-low-close file."""

FEATURES = frozenset(
    _words(
        "price unitprice preis prix precio cost unitcost revenue profit margin discount promo promotion onpromotion "
        "holiday holidayflag weekend open closed temperature temp rain wind clouds sunshine humidity weather"
    )
)
"""What a sales file records beside the demand."""

YES = ("1", "1.0", "yes", "y", "true", "t", "x", "sold out", "ja", "j", "wahr", "oui", "vrai", "sí", "si", "sì", "sim")
NO = ("0", "0.0", "no", "n", "false", "f", "nein", "falsch", "nee", "non", "faux", "não")

_TOTALS = _words(
    "total totals subtotal grandtotal sum summe gesamt gesamtergebnis insgesamt zwischensumme totaal totale totaux "
    "somme suma razem итого 合計 合计"
)
_STATISTICS = _words(
    "average avg mean median mittelwert durchschnitt moyenne promedio std stdev stddev standarddeviation variance "
    "minimum maximum min max count highest lowest"
)
_UNITS = frozenset(
    _words(
        "unit units pcs pc pieces piece each ea count number qty kg g t l lb lbs m cm mm s stück stk portions boxes "
        "percent pct fraction usd eur gbp jpy chf cad aud cny inr dollars euros index points text yyyymmdd ddmmyyyy"
    )
)


def is_date_header(name: str) -> bool:
    return word(name) in DATE or bool({"date", "datum", "fecha", "timestamp"} & set(tokens(name)))


def is_time_header(name: str) -> bool:
    return is_date_header(name) or word(name) in PERIOD


def is_place(name: str) -> bool:
    return any(part in PLACE for part in tokens(name))


def is_quantity(name: str) -> bool:
    return any(part in QUANTITY for part in tokens(name))


def mentions_item(name: str) -> bool:
    """Whether a header such as `Lineitem name` or `Artikelnummer` is about what was sold."""
    return bool(re.search("item|produ[ciktz]|arti[ck]|sku", word(name)))


def is_total(label: str) -> bool:
    """Whether `label` is like `Total`, `Grand total:`, `Total 2023` or `March total`."""
    parts = tokens(label)
    if "".join(part for part in parts if not part.isdigit()) in _TOTALS:
        return True
    return len(parts) > 1 and parts[-1] in ("total", "subtotal", "summe", "ergebnis")


def is_summary(label: str) -> bool:
    """Whether `label` heads a total or a statistic."""
    return is_total(label) or word(label) in _STATISTICS


def is_unit(cell: str) -> bool:
    return not word(cell) or word(cell) in _UNITS or (cell[0] in "([" and cell[-1] in ")]")


def says_percent(name: str) -> bool:
    return bool(re.search(r"(?<![\d ]) *%|\bpercent\b|\bper cent\b", name[:200], re.IGNORECASE))


def split_field(name: str) -> tuple[str, str]:
    """The asset and the field of a header such as `AAPL.Close` or `('Close', 'AAPL')`; "" for a part it lacks."""
    if word(name) in QUOTE_FIELDS:
        return "", word(name)
    name = name[:200]
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[ ._,:/|-]+", name)]
    # The longest field goes first, so that `AAPL Adj Close` is not the close of `AAPL Adj`.
    for asset, field in cuts + [(right, left) for left, right in reversed(cuts)]:
        if word(field) in QUOTE_FIELDS:
            return asset.strip("()'\" "), word(field)
    return "", ""
