"""What column headings mean, in the languages that vendors export."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

_UNDECOMPOSED = str.maketrans({"ı": "i", "ł": "l", "ø": "o", "đ": "d"})


def fold(text: str) -> str:
    """Drop case and accents, which exports do not keep reliably."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", text.casefold()).translate(_UNDECOMPOSED)
    return unicodedata.normalize("NFC", "".join(c for c in decomposed if not unicodedata.combining(c)))


@lru_cache(maxsize=1 << 15)
def key(heading: str) -> str:
    """A heading's letters and digits, without a unit in brackets or a leading "4. "."""
    if heading.isascii() and heading.isalnum():
        return heading.lower()
    text = re.sub(r"^\d[a-z]?\. ", "", fold(heading))
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)[(\[].*?[)\]]", "", text))


def spaced(heading: str) -> str:
    """A heading's words with one space between them: "site id" for SiteID and for site_id."""
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))))


def _keys(words: str) -> list[str]:
    return [key(word) for word in words.split()]


class Field(Enum):
    """What a column says about one instrument."""

    ADJUSTED = "adjusted close"
    CLOSE = "close"
    PRICE = "price"
    OPEN = "open"
    HIGH = "high"
    LOW = "low"
    VOLUME = "volume"
    RETURN = "return"
    OTHER = "other"


CLOSING = (Field.ADJUSTED, Field.CLOSE, Field.PRICE)
"""The fields that can stand for an instrument, the best first."""
_FIELD_WORDS = {
    Field.ADJUSTED: """adj_close adjusted_close adjusted close_adj close_adjusted adj_close_price adj_price
        adjusted_price adjusted_closing_price adj_prc price_adjusted bereinigter_schlusskurs
        schlusskurs_bereinigt adj_schluss adj_schlusskurs ber_schluss clôture_ajustée cours_ajusté
        cours_de_clôture_ajusté cierre_ajustado cierre_ajus precio_de_cierre_ajustado fechamento_ajustado
        fech_ajustado fecho_ajustado chiusura_aggiustata chiusura_rettificata chiusura_adj
        düzeltilmiş_kapanış düz_kapanış скорректированная_цена_закрытия скорр_закрытие 調整後終値
        修正後終値 終値調整値 調整済み終値 수정종가 수정주가 复权收盘价 后复权收盘价 前复权收盘价 调整后收盘价
        复权价 經調整收市價 還原收盤價""",
    Field.CLOSE: """close closing close_price closing_price close_last close_value closing_value price_close
        closing_index_value px_last px_close trdprc_1 official_close cls_pric clsprc dlyclose schluss
        schlusskurs schlusspreis schlussstand clôture cours_de_clôture fermeture cierre precio_de_cierre
        precio_cierre fechamento fecho preço_de_fechamento chiusura prezzo_di_chiusura slot slotkoers
        zamknięcie kurs_zamknięcia kapanış kapanış_fiyatı закрытие цена_закрытия закриття stängning
        stängningskurs slutkurs sluttkurs lukkekurs päätöskurssi závěr záró záróár penutupan đóng_cửa
        giá_đóng_cửa κλείσιμο إغلاق الإغلاق סגירה שער_נעילה ราคาปิด 終値 종가 收盘 收盘价 收盤 收盤價
        收市 收市價 收盘点位 收盤指數""",
    Field.PRICE: """price prices last last_price last_trade last_traded_price ltp prc dlyprc prccd px value
        obs_value nav settle settlement settlement_price level index_level index_value rate kurs zuletzt
        letzter preis wert dernier cours prix valeur último última precio valor preço cotação cotización
        prezzo valore laatste koers ostatnio cena şimdi son fiyat цена последняя посл курс значение
        senaste siste sidste viimeisin terakhir harga lần_cuối τελευταία آخر_سعر שער ล่าสุด 価格 株価
        基準価額 현재가 가격 价格 價格 最新价 单位净值""",
    Field.OPEN: """open opening open_price opening_price price_open px_open openprc opn_pric eröffnung
        eröffnungskurs erster ouverture ouv apertura abertura otwarcie açılış откр открытие цена_открытия
        öppen öppning pembukaan mở 始値 시가 오픈 开盘 开盘价 開盤 開盤價 開市""",
    Field.HIGH: """high high_price price_high px_high askhi hgh_pric max maximum hoch tageshoch höchst
        höchstkurs haut plus_haut máximo máxima alto massimo hoog najwyższy maks yüksek en_yüksek макс
        максимум högst högsta tertinggi cao 高値 고가 最高 最高价 最高價 高""",
    Field.LOW: """low low_price price_low px_low bidlo lw_pric min minimum tief tagestief tiefst tiefstkurs
        bas plus_bas mínimo mínima bajo laag najniższy düşük en_düşük мин минимум lägst lägsta terendah
        thấp 安値 저가 最低 最低价 最低價 低""",
    Field.VOLUME: """volume vol px_volume tickvol tick_volume total_volume shares_traded no_of_shares
        total_traded_quantity tottrdqty volumen stück stücke volumi wolumen hacim hac объём volym kl 出来高
        売買高 거래량 成交量 交易量 成交股數""",
    Field.RETURN: """return returns ret retx dlyret log_return log_returns log_ret daily_return rendite
        rendement retorno rendimento getiri доходность 收益率 수익률""",
    Field.OTHER: """change chg net pct_change pct_chg change_percent percent_change var variation variación
        variação variazione veränderung zmiana fark изм изменение prev_close previous_close pre_close
        turnover amount umsatz vwap bid ask px_bid px_ask trades count open_interest openint oi spread
        dividend dividends dividend_amount div_cash ex_dividend stock_splits split_factor split_ratio
        split_coefficient capital_gains adj_open adj_high adj_low adj_volume market_cap shrout cfacpr
        前日比 変化率 대비 변동 등락률 거래대금 前收盘 涨跌额 涨跌幅 成交额 成交金额 换手率 漲跌""",
}
_ADJUSTED = r"\b(?:adj|ajust|berein)"
_FIELDS = {word: field for field, words in _FIELD_WORDS.items() for word in _keys(words)}

DATE = frozenset(
    _keys("""date dates datetime date_time timestamp time_period period trade_date trading_date
    trading_day trade_dt trad_dt observation_date exchange_date effective_date as_of_date price_date datadate
    caldt dlycaldt dtyyyymmdd yyyymmdd yyyymm open_time unix unix_time unix_timestamp epoch gmt_time
    local_time datum data fecha tarih tanggal ngày dato päivämäärä séance handelstag дата ημερομηνία تاريخ
    التاريخ תאריך วันที่ 日付 日付け 年月日 日時 基準日 날짜 일자 日期 交易日期 交易日""")
)
TIME = frozenset(_keys("time zeit uhrzeit heure hora ora czas godzina saat время 時刻 時間 时间 시간"))
YEAR = frozenset(
    _keys("year yr yy yyyy iso_year mmwr_year epi_year jahr année año ano anno rok yıl год 年 년")
)
MONTH = frozenset(_keys("month mon mth mnth monat mois mes mese miesiąc ay месяц 月 월"))
DAY = frozenset(_keys("day tag jour día giorno dzień gün день 日 일"))
QUARTER = frozenset(_keys("quarter qtr quartal trimestre kwartał çeyrek квартал 四半期 季度 분기"))
WEEK = frozenset(
    _keys("week wk week_number week_of_year year_week iso_week mmwr_week epi_week woche semaine semana")
)
DAY_OF_YEAR = frozenset(_keys("doy day_of_year jday yday julian_day"))
HOUR, MINUTE = frozenset(_keys("hour hh hr stunde")), frozenset(_keys("minute minuto"))
SECOND = frozenset(_keys("second sekunde"))
ANY_TIME = DATE | TIME | YEAR | QUARTER | MONTH | DAY | {"t", "dt", "ds", "ts", "week", "yyyyq"}
_TIME = "date|time|stamp|unix|epoch|utc|gmt|datum|fecha|日期|时间|日付"
_QUALIFIER = "open|close|start|end|trade|trading|bar|event|local|period|in|[mun]?s|sec|seconds|millis"
ROW_NUMBER = frozenset(_keys("index idx unnamed_0 no nr n obs row id step sample sr_no s_no 序号 번호"))
COUNTER = ROW_NUMBER | {*_keys("record rec_no record_no record_number seq sequence scan line counter lfd_nr")}

# Best first: a permanent number outlives a change of ticker.
TICKER = _keys("""permno ticker tickers symbol symbols secid tic ric ts_code tckr_symb sym instrument
    security stock stock_code sc_code code isin cusip gvkey asset series_id unique_id symbole símbolo
    kürzel wkn ativo sembol hisse тикер код 銘柄コード コード 종목코드 股票代码 证券代码 代码 代號""")
NAME = _keys("""name id key series variable company country sector market index index_name fund pair nom
    nombre nome nazwa название 銘柄 銘柄名 종목명 名称""")

# These are searched for in a heading's words, as `spaced` gives them.
SOURCE = re.compile(
    r"\b(?:stn|staid|stations?|site|device|host|room|location|(?:gauge|sensor|meter)(?= ))"
    r"(?: (?:id|no|nr|number|code|name))?$"
)
ID = re.compile(rf"{SOURCE.pattern}|\b(?:(?:sou|item|u)?id|fips|zip|gauge|sensor|meter)$")
END = re.compile(r"\b(?:end|ende|ending|stop|to|until|bis|fin)\b")
POSITION = re.compile(r"^(?:lat|latitude|lon|long|lng|longitude|elev|elevation|altitude)\b")
QUALITY = re.compile(
    r"flags?\b|\b(?:q[acfn]|qual|dq|status)\b|^q \w"
    r"|(?<!air )(?<!water )(?<!sleep )\bquality(?: code| level|$)"
)
DURATION = re.compile(
    r"durat|dauer|duree|pace|\b(?:elapsed|moving|lap|split|length|total|avg|asleep)\b"
    r"|\b(?:run|up|down|talk|wait|screen|watch|response) ?time|^time (?:in bed|on|spent)\b"
)
TIME_OF_DAY = re.compile(
    rf"{END.pattern}|\b(?:start|begin|from|anfang|von|utc|local|time of)\b"
    r"|rise|set\b|\bw[ao]ke|\bclock|bedtime|arriv|depart"
)
REMARK = re.compile(
    r"(?:flags?|status|quality|qualifiers?|footnotes?|annotations?|attributes|\bcd|\btz|time ?zone)\b"
    r"|^(?:comments?|notes?|remarks?|result|text|title|description|events?|alarms?|messages?|final"
    r"|provisional|preliminary|estimated?|revised|approved)$"
)

SUMMARY = frozenset(
    _keys("""total totals grand_total sum average avg mean median min max minimum maximum count std stdev
    highest lowest summe gesamt mittelwert moyenne somme promedio media totale suma razem toplam итого
    всего 合計 合计 平均 합계""")
)
CURRENCY_CODES = (
    "USD|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|TWD|KRW|INR|IDR|THB|RUB|TRY|PLN|CZK|HUF|SEK|"
    "NOK|DKK|BRL|MXN|ZAR|SAR|AED|ILS"
)


def field_in(heading: str) -> Field | None:
    """As `field_of`, for a table known to be of one instrument, where a wordy heading is no name."""
    text = fold(heading)
    wordy_close = re.match(rf"(?:\w+[ -])?{_ADJUSTED}\w*\W*clos|clos\w* (?:\w+ )?{_ADJUSTED}\w*$", text)
    return field_of(heading) or (
        Field.ADJUSTED if wordy_close else Field.CLOSE if text.startswith("close close") else None
    )


@lru_cache(maxsize=1 << 15)
def field_of(heading: str) -> Field | None:
    """The field that a heading names, or None for a name of the user's own."""
    field = _FIELDS.get(key(heading))
    if field is None:
        return _FIELDS.get(key(re.sub(rf"[ _](?:in )?(?:{CURRENCY_CODES})$", "", heading)))
    if field is Field.CLOSE and re.search(_ADJUSTED, fold(heading)):
        return Field.ADJUSTED
    return field


def is_known(heading: str) -> bool:
    """Whether the heading is any word of this vocabulary."""
    word = key(heading)
    return word in _FIELDS or word in ANY_TIME or word in TICKER or word in NAME


def may_name_time(heading: object) -> bool:
    """Whether a column with this heading may hold the dates."""
    return bool(
        re.fullmatch(f".*({_TIME}).*|t|ts[mun]?s?|dt|ds|day|index|clock|created(at)?", _letters(heading))
    )


def names_only_time(heading: object) -> bool:
    """Whether the heading speaks of time and nothing else, as open_time does and response_time does not."""
    return bool(re.fullmatch(f"({_QUALIFIER})*({_TIME})({_TIME}|{_QUALIFIER})*", _letters(heading)))


def _letters(heading: object) -> str:
    return re.sub(r"[\W_]", "", str(heading).lower())
