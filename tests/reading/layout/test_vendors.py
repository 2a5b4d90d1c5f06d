"""Small imitations of what vendors deliver. All hold the same invented closes."""

import pytest

from erratic.reading import read_table
from tests.reading.tables import contents, notes

CLOSES = {"2020-01-14": 1234.5, "2020-01-15": 1240.25}
OTHER = {"2020-01-14": 20.5, "2020-01-15": 21.0}

ONE_SERIES = {
    "yahoo": """Date,Open,High,Low,Close,Adj Close,Volume
2020-01-13,null,null,null,null,null,null
2020-01-14,1300,1320,1290,1310,1234.5,100
2020-01-15,1310,1330,1300,1315,1240.25,100""",
    "yfinance history": """Date,Open,High,Low,Close,Volume,Dividends,Stock Splits
2020-01-14 00:00:00+09:00,1230,1250,1220,1234.5,100,0.0,0.0
2020-01-15 00:00:00+09:00,1235,1250,1220,1240.25,100,0.0,0.0""",
    "investing english": '''"Date","Price","Open","High","Low","Vol.","Change %"
"Jan 15, 2020","1,240.25","1,235.00","1,250.00","1,220.00","63.82M","0.37%"
"Jan 14, 2020","1,234.50","1,230.00","1,250.00","1,220.00","-","-0.02%"
""
"","Highest:1,250.00","Lowest:1,220.00","Difference:30.00","Average:1,237.38","Change %:0.47"''',
    "investing german": '''"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"
"15.01.2020","1.240,25","1.235,00","1.250,00","1.220,00","63,82M","0,37%"
"14.01.2020","1.234,50","1.230,00","1.250,00","1.220,00","1,2B","-0,02%"''',
    "investing turkish": '''"Tarih","Şimdi","Açılış","Yüksek","Düşük","Hac.","Fark %"
"15 Oca 2020","1.240,25","1.235,00","1.250,00","1.220,00","63,82M","%0,37"
"14 Oca 2020","1.234,50","1.230,00","1.250,00","1.220,00","1,2B","-%0,02"''',
    "investing french": '''"Date","Dernier","Ouv."," Plus Haut","Plus Bas","Vol.","Variation %"
"15 janv. 2020","1 240,25","1 235,00","1 250,00","1 220,00","63,82M","0,37%"
"14 janv. 2020","1\u202f234,50","1 230,00","1 250,00","1 220,00","","-0,02%"''',
    "investing korean": '''"날짜","종가","시가","고가","저가","거래량","변동 %"
"2020- 01- 15","1,240.25","1,235","1,250","1,220","63.82M","0.37%"
"2020- 01- 14","1,234.50","1,230","1,250","1,220","63.82M","0.37%"''',
    "spanish": """Fecha;Último;Apertura;Máximo;Mínimo
miércoles, 15 de enero de 2020;1.240,25 €;1235;1250;1220
martes, 14 de enero de 2020;1.234,50 €;1230;1250;1220""",
    "portuguese": """Data;Abertura;Máxima;Mínima;Fechamento
14/jan/2020;1230;1250;1220;R$ 1.234,50
15/jan/2020;1235;1250;1220;R$ 1.240,25""",
    "italian": """Data\tApertura\tMassimo\tMinimo\tChiusura
14 gen 2020\t1230\t1250\t1220\t1234,5
15 gen 2020\t1235\t1250\t1220\t1240,25""",
    "russian": """Дата;Цена;Откр.;Макс.;Мин.;Объём
14 января 2020 г.;1 234,50;1230;1250;1220;5
15 января 2020 г.;1 240,25;1235;1250;1220;5""",
    "japanese": """日付,始値,高値,安値,終値,出来高,調整後終値*
2020年1月15日(水),2470,2500,2440,2480.5,100,1240.25
2020年1月14日(火),2460,2500,2440,2469,100,1234.5""",
    "swiss": "Datum;Schlusskurs (CHF)\n14.01.2020;1'234.50\n15.01.2020;1’240.25",
    "alpha vantage": """timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient
2020-01-15,1310,1330,1300,1315,1240.25,100,0.0,1.0
2020-01-14,1300,1320,1290,1310,1234.5,100,0.0,1.0""",
    "alpha vantage numbered": """date,1. open,2. high,3. low,4. close,5. volume
2020-01-15,1235,1250,1220,1240.25,7
2020-01-14,1230,1250,1220,1234.5,7""",
    "tiingo": """date,close,high,low,open,volume,adjClose,adjHigh,adjLow,adjOpen,adjVolume,divCash
2020-01-14T00:00:00.000Z,1310,1320,1290,1300,1,1234.5,1250,1220,1230,1,0
2020-01-15T00:00:00.000Z,1315,1330,1300,1310,1,1240.25,1250,1220,1235,1,0""",
    "nse": '''"Date ","series ","OPEN ","HIGH ","LOW ","PREV. CLOSE ","ltp ","close ","VOLUME ","VALUE "
"15-Jan-2020","EQ","1,235.00","1,250.00","1,220.00","1,234.50","1,241.00","1,240.25","12,34,567","3,45,678.50"
"14-Jan-2020","EQ","1,230.00","1,250.00","1,220.00","1,229.00","1,233.00","1,234.50","2,34,567","23,45,678.50"''',
    "metatrader 4": """2020.01.14,00:00,1230,1250,1220,1234.5,812
2020.01.15,00:00,1245,1250,1220,1240.25,790""",
    "metatrader 5": """<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>
2020.01.14\t00:00:00\t1230\t1250\t1220\t1234.5\t812\t0\t5
2020.01.15\t00:00:00\t1235\t1250\t1220\t1240.25\t812\t0\t5""",
    "binance": """1578873600000,1228,1250,1220,1230,5.5,1578959999999,7000.1,12,2.5,3000.2,0
1578960000000,1230,1250,1220,1234.5,5.5,1579046399999,7000.1,12,2.5,3000.2,0
1579046400000000,1245,1250,1220,1240.25,5.5,1579132799999999,7000.1,12,2.5,3000.2,0""",
    "binance with header": """open_time,open,high,low,close,volume,close_time,quote_volume,count,ignore
1578960000000,1230,1250,1220,1234.5,5.5,1579046399999,7000.1,12,0
1579046400000,1245,1250,1220,1240.25,5.5,1579132799999,7000.1,12,0""",
    "kraken": """1578873600,1228,1250,1220,1230,5.5,12
1578960000,1230,1250,1220,1234.5,5.5,12
1579046400,1245,1250,1220,1240.25,5.5,12""",
    "google finance": "Date,Close\n1/14/2020 16:00:00,1234.5\n1/15/2020 13:00:00,1240.25",
    "serial dates": "Date,Last Price\n43844,1234.5\n43845,1240.25",
    "space aligned": "Date        Open   Adj Close\n2020-01-14  1230   1234.5\n2020-01-15  1235   1240.25",
    "markdown": "```\n| Date | Close |\n|---|--:|\n| 2020-01-14 | 1234.5 |\n| 2020-01-15 | 1240.25 |\n```",
    "year month day": "Year,Month,Day,Close\n2020,1,14,1234.5\n2020,1,15,1240.25",
    "indicators": "Date,Close,SMA20,RSI\n2020-01-14,1234.5,1200,55\n2020-01-15,1240.25,1201,56",
    "capitals": "DATE,PRICE,VOLUME\n2020-01-14,1234.5p,55\n2020-01-15,1240.25p,56",
    "wordy headings": """Date,Open,High,Low,Close Close price after splits,Adj Close Adjusted close price
2020-01-14,1300,1320,1290,1310,1234.5
2020-01-15,1310,1330,1300,1315,1240.25""",
    "many extras": """Date,Open Price,High Price,Low Price,Close Price,WAP,Lots,Deals,Delivered,Range
14-January-2020,1230,1250,1220,1234.5,1,1,1,1,1
15-January-2020,1235,1250,1220,1240.25,1,1,1,1,1""",
    "quoted lines": '"Date,Close"\n"2020-01-14,""1,234.5"""\n"2020-01-15,1240.25"',
    "melted": """date,variable,value
2020-01-14,Open,1230
2020-01-14,Close,1234.5
2020-01-15,Open,1235
2020-01-15,Close,1240.25""",
    "no header": "2020-01-14,1234.5\n2020-01-15,1240.25",
}

NAMED = {
    "fred": ("X1", "observation_date,X1\n2020-01-13,.\n2020-01-14,1234.5\n2020-01-15,1240.25"),
    "bank of england": ("XUDLUSS", "DATE,XUDLUSS\n14 Jan 2020,1234.5\n15 Jan 2020,1240.25"),
    "bundesbank": (
        "BBEX3.D.USD",
        """"";BBEX3.D.USD;BBEX3.D.USD_FLAGS
"";Euro-Referenzkurs / 1 EUR = ... USD;
Dezimalstellen;4;
Einheit;USD;
Stand vom;16.01.2020 15:59:00 Uhr;
2020-01-13;.;Kein Wert vorhanden
2020-01-14;1234,5;
2020-01-15;1240,25;
"";Bemerkung: erfundene Werte""",
    ),
    "ecb": (
        "EXR.D.USD",
        """KEY,FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,UNIT_MULT
EXR.D.USD,D,USD,2020-01-14,1234.5,A,4,0
EXR.D.USD,D,USD,2020-01-15,1240.25,A,4,0""",
    ),
    "ecb portal": (
        "USD (EXR.D)",
        '"DATE","TIME PERIOD","USD (EXR.D)"\n2020-01-14,14 Jan 2020,1234.5\n2020-01-15,15 Jan 2020,1240.25',
    ),
    "stooq": (
        "AAA.US",
        """<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>
AAA.US,D,20200114,000000,1230,1250,1220,1234.5,0,0
AAA.US,D,20200115,000000,1235,1250,1220,1240.25,0,0""",
    ),
    "bloomberg": (
        "AAA US Equity",
        """Security,AAA US Equity,
Start Date,2020-01-14,
End Date,2020-01-15,
Period,D,
,,
Date,PX_LAST,PX_VOLUME
2020-01-15,1240.25,100
2020-01-14,1234.5,100""",
    ),
    "netease": (
        "000300",
        """日期,股票代码,名称,收盘价,最高价,最低价,开盘价,前收盘
2020-01-15,'000300,某300,1240.25,1250,1220,1235,1234.5
2020-01-14,'000300,某300,1234.5,1250,1220,1230,None""",
    ),
    "cryptodatadownload": (
        "AAA/USD",
        """Invented prices
unix,date,symbol,open,high,low,close,Volume AAA,Volume USD
1579046400,2020-01-15 00:00:00,AAA/USD,1235,1250,1220,1240.25,1,2
1578960000,2020-01-14 00:00:00,AAA/USD,1230,1250,1220,1234.5,1,2""",
    ),
    "quantmod": (
        "AAA",
        """"AAA.Open" "AAA.Close" "AAA.Adjusted"
"2020-01-14" 1300 1310 1234.5
"2020-01-15" 1310 1315 1240.25""",
    ),
}

TWO_SERIES = {
    "yfinance by field": """Price,Adj Close,Adj Close,Close,Close,Volume,Volume
Ticker,AAA,LOW,AAA,LOW,AAA,LOW
Date,,,,,,
2020-01-14,1234.5,20.5,1300,22,5,5
2020-01-15,1240.25,21,1310,23,5,5""",
    "yfinance by ticker": """Ticker,AAA,AAA,LOW,LOW
Price,Open,Close,Open,Close
Date,,,,
2020-01-14,1230,1234.5,20,20.5
2020-01-15,1235,1240.25,20,21""",
    "yfinance closes": """,Close,Close
,AAA,LOW
2020-01-14,1234.5,20.5
2020-01-15,1240.25,21""",
    "flattened": """Date,Close_AAA,Close_LOW,Adj Close_AAA,Adj Close_LOW
2020-01-14,1,2,1234.5,20.5
2020-01-15,1,2,1240.25,21""",
    "merged cells": """,AAA,,LOW,
Date,Open,Close,Open,Close
2020-01-14,1230,1234.5,20,20.5
2020-01-15,1235,1240.25,20,21""",
    "bloomberg builder": """Start Date,1/14/2020,
End Date,,
,,
,AAA,LOW
,Last Price,Last Price
Dates,PX_LAST,PX_LAST
1/13/2020,#N/A N/A,#N/A Invalid Security
1/14/2020,1234.5,20.5
1/15/2020,1240.25,21""",
    "bloomberg pairs": """AAA,,,LOW,
Date,PX_LAST,,Date,PX_LAST
2020-01-14,1234.5,,2020-01-13,#N/A N/A
2020-01-15,1240.25,,2020-01-14,20.5
,,,2020-01-15,21""",
    "pairs under one row": """Date,AAA,Date,LOW
43844,1234.5,43845,21
43845,1240.25,43844,20.5""",
    "datastream": """Start,14/01/2020,
End,15/01/2020,
Frequency,D,
Name,Aaa Inc,Low Inc
Code,AAA,LOW
CURRENCY,U$,U$
14/01/2020,1234.5,20.5
15/01/2020,1240.25,21""",
    "ecb history": "Date,AAA,LOW,\n2020-01-15,1240.25,21,\n2020-01-14,1234.5,20.5,\n2020-01-13,N/A,N/A,",
    "units row": "Date,AAA,LOW\n,USD,USD\n2020-01-14,1234.5,20.5\n2020-01-15,1240.25,21\nTotal,2474.75,41.5",
    "pandas index": ",date,AAA,LOW\n0,2020-01-14,1234.5,20.5\n1,2020-01-15,1240.25,21",
    "r row names": '"date","AAA","LOW"\n"1",2020-01-14,1234.5,20.5\n"2",2020-01-15,1240.25,21',
    "long": """date,ticker,value
2020-01-14,AAA,1234.5
2020-01-14,LOW,20.5
2020-01-15,AAA,1240.25
2020-01-15,LOW,21""",
    "long, unknown headings": """wann,wer,wieviel
2020-01-14,AAA,1234.5
2020-01-14,LOW,20.5
2020-01-15,AAA,1240.25
2020-01-15,LOW,21""",
    "long, no header": "AAA,20200114,1234.5\nAAA,20200115,1240.25\nLOW,20200114,20.5\nLOW,20200115,21",
    "concatenated": """Symbol,Date,Close
AAA,2020-01-14,1234.5
AAA,2020-01-15,1240.25
Symbol,Date,Close
LOW,2020-01-14,20.5
LOW,2020-01-15,21""",
    "long with fields": """date,name,ticker,field,value
2020-01-14,3M,AAA,PX_LAST,1234.5
2020-01-14,3M,AAA,PX_VOLUME,7
2020-01-15,3M,AAA,PX_LAST,1240.25
2020-01-14,Low,LOW,PX_LAST,20.5
2020-01-15,Low,LOW,PX_LAST,21""",
    "dates across": "Name,2020-01-13,2020-01-14,2020-01-15\nAAA,,1234.5,1240.25\nLOW,,20.5,21",
}


@pytest.mark.parametrize("vendor", ONE_SERIES)
def test_one_instrument_is_one_series_named_after_the_file(read, vendor):
    assert contents(read(ONE_SERIES[vendor]).loc["2020-01-14":]) == {"prices": CLOSES}


@pytest.mark.parametrize("vendor", NAMED)
def test_a_file_that_names_its_series(read, vendor):
    name, text = NAMED[vendor]
    assert contents(read(text)) == {name: CLOSES}


@pytest.mark.parametrize("vendor", TWO_SERIES)
def test_two_series(read, vendor):
    assert contents(read(TWO_SERIES[vendor])) == {"AAA": CLOSES, "LOW": OTHER}


@pytest.mark.parametrize(
    ("vendor", "encoding"),
    [
        ("japanese", "cp932"),
        ("japanese", "euc_jp"),
        ("investing korean", "cp949"),
        ("russian", "cp1251"),
        ("russian", "koi8_r"),
        ("investing turkish", "cp1254"),
        ("spanish", "cp1252"),
        ("spanish", "utf-16-le"),
        ("spanish", "utf-32"),
    ],
)
def test_legacy_encodings(write, vendor, encoding):
    assert contents(read_table(write(ONE_SERIES[vendor], encoding=encoding))) == {"prices": CLOSES}


def test_monthly_factors_with_declared_marks_and_an_annual_table(read):
    frame = read("""This file was created using the 202012 database.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Lo 30,Hi 30
192611,   2.5, -99.99
192612,  -999,   -1.5
192701,  -0.5,   60.5

  Annual Factors: January-December
,Lo 30,Hi 30
  1927,  29.5,  -2.5

Copyright 2020 Nobody
""")
    assert contents(frame) == {
        "Lo 30": {"1926-11-01": 2.5, "1927-01-01": -0.5},
        "Hi 30": {"1926-12-01": -1.5, "1927-01-01": 60.5},
    }
    assert "second table, from line 10" in notes(frame)


def test_factors_aligned_by_spaces(read):
    frame = read("Factors\n\n          SMB     HML\n192607   -2.5   -2.25\n192608   -1.5    3.75\n")
    assert frame.loc["1926-08-01"].to_dict() == {"SMB": -1.5, "HML": 3.75}


def test_years_across(read):
    frame = read("Country Name,Country Code,2018,2019,2020\nAruba,ABW,1.5,2.5,3.5\nChad,TCD,4.5,5.5,6.5")
    assert frame.loc["2019-01-01"].tolist() == [2.5, 5.5]


def test_crsp_offers_prices_or_returns_and_has_its_own_marks(read, refusal):
    text = """PERMNO,date,TICKER,PRC,VOL,RET
10001,20200114,AAA,-20.5,0,C
10001,20200115,AAB,21,5,0.025
10002,20200114,BBB,0,0,-66
10002,20200115,BBB,7.5,5,0.5"""
    assert "'PRC', 'RET'" in refusal(text)
    assert contents(read(text, column="PRC")) == {"10001": OTHER, "10002": {"2020-01-15": 7.5}}
    assert contents(read(text, column="RET")) == {
        "10001": {"2020-01-15": 0.025},
        "10002": {"2020-01-15": 0.5},
    }
