"""The usual names of columns, compared without case, accents, spaces or punctuation."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

_UNIT = re.compile(r"\s*[(\[][^)\]]*[)\]]\W*$|[\s_]+(in[\s_]+)?(usd|eur|gbp|jpy|chf)$", re.I)


@lru_cache(maxsize=50_000)
def fold(name: str) -> str:
    """The form in which names are compared.

    >>> fold(" Adj. Close* "), fold("Último"), fold("<CLOSE>")
    ('adjclose', 'ultimo', 'close')
    """
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def without_unit(name: str) -> str:
    """A name less its last bracket or its currency.

    >>> without_unit("Close (EUR)"), without_unit("pnl_usd")
    ('Close', 'pnl')
    """
    return _UNIT.sub("", unicodedata.normalize("NFKC", name[:200]))


def without_number(name: str) -> str:
    """Alpha Vantage numbers its columns, as in "4. close"."""
    return re.sub(r"^\d\w?\. ", "", name)


# Every name below with its accents, from which a file's code page can be recognised.
SPELLINGS: set[str] = set()


def _names(listed: str) -> frozenset[str]:
    names = [name.strip() for name in listed.split(",")]
    SPELLINGS.update(names)
    return frozenset(map(fold, names))


DATE = _names(
    "date, dates, datum, fecha, data, dato, päivämäärä, pvm, tarih, дата, ημερομηνία, 日付, 年月日,"
    "日期, 날짜, 일자, データ日付, 取引日, 基準日, trade date, trading date, business date,"
    "as of date, as of, cob, cob date, observation date, price date, value date, valuation date,"
    "report date, exchange date, effective date, nav date, pnl date, datetime, timestamp,"
    "time period, handelstag, caldt, datadate, dlycaldt, yyyymmdd, tanggal, tarikh, ngày, วันที่,"
    "تاريخ, التاريخ, תאריך"
)
# These name dates only if the cells are dates: a "day" may as well count from one.
PERIOD = _names(
    "day, time, period, month, year, week, quarter, dt, ds, tag, jahr, monat, zeit, jour, année,"
    "mois, séance, día, año, mes, giorno, anno, dag, jaar, rok, den, год, 年, 年月, 日時, open time"
)
TIME = _names(
    "time, trade time, hour, zeit, uhrzeit, heure, hora, ora, tijd, tid, czas, saat, время, waktu,"
    "時刻, 時間, 时间, 시간"
)
YEAR, MONTH, DAY = (
    _names("year, yr, jahr, année, año, anno, ano, jaar, 年"),
    _names("month, mon, monat, mois, mes, mese, maand, 月"),
    _names("day, tag, jour, día, giorno, dag, 日"),
)
ADJUSTED_CLOSE = _names(
    "adj close, adjusted close, adjusted, close adj, close adjusted, adj price, adjusted price,"
    "adjusted closing price, adj close price, bereinigter schlusskurs, schluss bereinigt,"
    "clôture ajustée, cours ajusté, cierre ajustado, chiusura aggiustata, chiusura rettificata,"
    "fechamento ajustado, aangepaste slotkoers, 調整後終値, 調整済み終値, 修正後終値"
)
CLOSE = _names(
    "close, closing, close price, closing price, close/last, px last, px close, schluss,"
    "schlusskurs, clôture, cours de clôture, fermeture, cierre, precio de cierre, chiusura,"
    "prezzo di chiusura, fechamento, fecho, slot, slotkoers, stängning, stängningskurs, slutkurs,"
    "sluttkurs, lukkekurs, päätöskurssi, zamknięcie, kurs zamknięcia, závěr, závěrečný kurz,"
    "záróár, kapanış, закрытие, цена закрытия, κλείσιμο, 終値, 收盘, 收盘价, 收盤價, 종가,"
    "clsprc, penutupan, đóng cửa, giá đóng cửa, ราคาปิด, إغلاق, الإغلاق, שער נעילה"
)
PRICE = _names(
    "price, prices, last, last price, settle, settlement, settlement price, nav, prc, zuletzt,"
    "letzter, kurs, preis, dernier, cours, prix, último, precio, ultimo, prezzo, preço, cotação,"
    "laatste, koers, prijs, senaste, siste, sidste, pris, viimeisin, ostatnio, cena, kurz, şimdi,"
    "цена, курс, 価格, 株価, 基準価額, dlyprc, prccd, terakhir, harga, lần cuối, ล่าสุด, اخر سعر"
)
RETURN = _names(
    "return, returns, ret, log return, log returns, log ret, daily return, daily returns,"
    "simple return, return pct, pct change, rendite, rendement, rendimiento, rentabilidad, retorno,"
    "rendimento, 収益率, リターン, dlyret, dretwd"
)
SPLIT_FACTOR = _names("cfacpr, dlycumfacpr, ajexdi, ajexm, adj factor, adjustment factor, 复权因子")
PNL = _names("pnl, p&l, daily pnl, daily p&l, profit, profit and loss, profit/loss, guv, 損益")
LOSS = _names("loss, losses, claim, claims, verlust, schaden, perte, pérdida, perdita, 損失")
VALUE = _names("value, values, obs value, level, rate, wert, valeur, valor, valore, waarde")
# Only these prove that a file holds highs and lows. Other names, such as MAX, may be tickers.
SURELY_HIGH = _names("high, px high, hoch, plus haut, máximo, massimo, máxima, hoog, 高値")
HIGH = SURELY_HIGH | _names(
    "high price, highest, highest price, day high, daily high, max, maximum, askhi,"
    "dlyhigh, prchd, tageshoch, höchst, höchstkurs, haut, máx, prezzo massimo, hoogste,"
    "högst, högsta, högsta kurs, høy, høyeste, høj, højeste, ylin, najwyższy, maks,"
    "maksimum, kurs maksymalny, nejvyšší, yüksek, en yüksek, макс, максимум, υψηλό, 最高,"
    "最高价, 最高價, 고가, hiprc, tertinggi, cao, cao nhất, giá cao nhất, สูงสุด, ราคาสูงสุด, أعلى,"
    "الأعلى, عالي, גבוה, שער גבוה"
)
LOW = _names(
    "low, low price, lowest, lowest price, day low, daily low, px low, min, minimum, bidlo, dlylow,"
    "prcld, tief, tagestief, tiefst, tiefstkurs, bas, plus bas, mínimo, mínima, prezzo minimo,"
    "laag, laagste, lägst, lägsta, lägsta kurs, lav, laveste, alin, najniższy, kurs minimalny,"
    "nejnižší, düşük, en düşük, мин, минимум, χαμηλό, 安値, 最低, 最低价, 最低價, 저가,"
    "loprc, terendah, thấp, thấp nhất, giá thấp nhất, ต่ำสุด, ราคาต่ำสุด, أدنى,"
    "الأدنى, منخفض, נמוך, שער נמוך"
)
NOT_A_SERIES = _names("volume, vol, volumen, open interest, dividends, stock splits, 出来高")
SERIES = _names(
    "ticker, symbol, series, name, asset, instrument, security, market, index, code, id, isin, ric,"
    "permno, series id, unique id, variable, desk, book, portfolio, fund, stock, currency, 銘柄,"
    "銘柄コード, コード"
)

_CLOSES = ADJUSTED_CLOSE | CLOSE | PRICE
_USUAL = DATE | PERIOD | _CLOSES | RETURN | PNL | LOSS | VALUE | SERIES

# Both are sought in folded words. German and its kin end a compound with its subject, and Chinese,
# Japanese and Korean have no spaces.
_LOSS_WORD = re.compile(
    r"((?<!sch)loss(es)?|verluste?|schaden|verlies|verliezen|forlust(er)?|tappiot?|veszteseg)\b"
    r"|\b(loss|verlust|убыт|потер|zarar|kay[ıi]p|απωλει|ζημι)"
    r"|\b(claims?|pertes?|perd(id)?as?|perdit[ae]|prejuizos?|[sz]trat[ay]|rugi|kerugian)\b"
    rf"|損失|损失|亏损|虧損|خسا|{fold('손실')}"
)
_GAIN_WORD = re.compile(
    r"profit|gain(?!st)|gewinn|winst|vinst|voitto|nyereseg|gananci|benefic|guadagn|ganho|lucro"
    r"|прибыл|κερδ|untung|kazanc|income|earning|revenue|result|ergebnis|pnl|stop ?loss"
    r"|\b(p ?l|p and l|wins?|util[ei]|utilidad(es)?|z[iy]sk[iy]?|kar|laba)\b"
    rf"|[益盈利]|ربا?ح|{fold('익')}"
)

# Beside "VaR", "ES" or a percent sign, any such figure is a level. Elsewhere only the usual levels
# are, since 90 may be a window, and 97 or 0.99 a decay.
_MEASURE = r"(?:var|risk|(?<![a-z])es|shortfall)\W*"
_CONFIDENCE = r"(9[05-9])(?:[., ]?([59])|[.,](\d\d?))?0?(?![.,]?\d| ?(?:d|days?|bd)(?![a-z]))"
_LEVELS = (
    re.compile(rf"{_MEASURE}(?:0[.,]?)?{_CONFIDENCE}"),
    re.compile(rf"(?<![\d.,]){_CONFIDENCE} ?(?:%|pct|percent)"),
    re.compile(rf"(?<!\d)(?<!0[.,])(?=9(?:5|7[., ]?5|9[59]?)(?!\d)){_CONFIDENCE}"),
)
# A figure of 60 days or more in a name is a look-back, not a horizon.
_DAYS_IN_NAME = re.compile(r"(?<![\d.])([1-5]?\d)[ _-]?(?:d|days?|bd)(?![a-z])")
_PERIODS_IN_NAME = {
    r"one[ _-]?day": 1,
    r"five[ _-]?day|(?<!\d)1[ _-]?w(?:eek)?(?![a-z])": 5,
    r"ten[ _-]?day|(?<!\d)2[ _-]?w(?:eeks?)?(?![a-z])": 10,
    r"twenty[ _-]?day|(?<!\d)1[ _-]?month": 20,
}
_TAIL_LEVEL = re.compile(rf"{_MEASURE}(?:(0[.,]0\d+)|(\d(?:[.,]\d)?) ?%)")


def is_among(name: str, usual: frozenset[str]) -> bool:
    if not name[:1].isalpha() and not re.search(r"[^\W\d]", name):
        return False
    return fold(name) in usual or fold(without_unit(name)) in usual


def is_usual(name: str) -> bool:
    return is_among(name, _USUAL)


def words(name: str) -> list[str]:
    """
    >>> words("dailyLoss_10d (Zürich)")
    ['daily', 'loss', '10', 'd', 'zurich']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return [fold(word) for word in re.findall(r"\d+|[^\W\d_]+", spaced)]


def beside(close: str, columns: Sequence[str], *fields: frozenset[str]) -> list[str] | None:
    """For each field, the column that is named like a close, with that field in the close's place.

    >>> beside("Close KO", ["Close GE", "Close KO", "High GE", "High KO", "Low KO"], HIGH, LOW)
    ['High KO', 'Low KO']
    >>> beside("Open", ["Open", "High", "Low", "Close"], HIGH, LOW)
    """
    for plain in (without_number, without_unit):
        named: dict[str, list[str]] = {}
        for column in columns:
            named.setdefault(fold(plain(column)), []).append(column)
        if len(named[fold(plain(close))]) > 1:
            continue
        for before, after in _around_close(plain(close)):
            found = [
                [column for name in field for column in named.get(before + name + after, ())]
                for field in fields
            ]
            if all(len(each) == 1 for each in found):
                return [each[0] for each in found]
    return None


def _around_close(name: str) -> Iterator[tuple[str, str]]:
    """What stands before and after the words for a close. The fewest such words come first."""
    parts = words(name)
    for first, end in sorted(combinations(range(len(parts) + 1), 2), key=lambda at: at[1] - at[0]):
        if "".join(parts[first:end]) in _CLOSES:
            yield "".join(parts[:first]), "".join(parts[end:])


def is_adjusted(name: str) -> bool:
    """
    >>> [is_adjusted(name) for name in ("SPY.Adjusted", "adjHigh", "調整後終値", "Close")]
    [True, True, True, False]
    """
    parts = words(name)
    if not {"not", "non", "un"}.isdisjoint(parts[:-1]):
        return False
    runs = ("".join(parts[first:end]) for first, end in combinations(range(len(parts) + 1), 2))
    return any(run == "adj" or run in ADJUSTED_CLOSE for run in runs)


def names_losses(name: str) -> bool:
    """Whether a name speaks of losses and not of gains. A bracket counts if the rest is silent.

    >>> [names_losses(name) for name in ("Tagesverlust", "Loss (-P&L)", "Gain/Loss", "P&L (loss)")]
    [True, True, False, False]
    """
    for part in (without_unit(name), name):
        text = " ".join(words(part))
        if _GAIN_WORD.search(text) or fold(part) in RETURN:
            return False
        if _LOSS_WORD.search(text):
            return True
    return False


def other_level(name: str, confidence: float) -> float | None:
    """The level that a name gives, in percent, if it is not `confidence`.

    >>> [other_level(name, 99) for name in ("Normal95", "es_97_5", "VaR 5%", "VaR 99", "HS250")]
    [95.0, 97.5, 95.0, None, None]
    """
    text = re.sub("[_-]", " ", name[:200].casefold())
    levels = [
        float(f"{whole}.{digit or digits}")
        for pattern in _LEVELS
        for whole, digit, digits in pattern.findall(text)
    ]
    for share, percent in _TAIL_LEVEL.findall(text.replace(",", ".")):
        levels.append(round(100 - (100 * float(share) if share else float(percent)), 6))
    # A name may shorten 97.5 to 97, but 99 is a level of its own, and not short for 99.5.
    fitting = {97.5, 97} if round(confidence, 6) == 97.5 else {round(confidence, 6)}
    return levels[0] if levels and fitting.isdisjoint(levels) else None


def other_horizon(name: str, horizon: int) -> int | None:
    """The days that a name gives, if they are not `horizon`.

    >>> [other_horizon(name, 1) for name in ("VaR 10d", "ten-day VaR", "VaR 1d", "HS 250d")]
    [10, 10, None, None]
    """
    text = name.casefold()
    horizons = [int(days) for days in _DAYS_IN_NAME.findall(text)]
    horizons += [days for words, days in _PERIODS_IN_NAME.items() if re.search(words, text)]
    return horizons[0] if horizons and horizon not in horizons else None


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """Where `wanted` is in `names`: exactly, or else ignoring case, then accents, then units."""
    for form in (str.strip, lambda name: name.strip().casefold(), fold):
        places = [place for place, name in enumerate(names) if form(name) == form(wanted)]
        if places and form(wanted):
            return places
    plain = fold(wanted)
    return [
        place for place, name in enumerate(names) if plain and fold(without_unit(name)) == plain
    ]
