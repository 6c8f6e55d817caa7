"""What headings and cells are called, in the languages that exports usually come in."""

import re
import unicodedata
from functools import lru_cache


def plain(text: str) -> str:
    """Without letter case, accents or width forms."""
    if text.isascii():
        return text.lower()
    apart = unicodedata.normalize("NFKD", text)
    bare = re.sub("[\u0300-\u036f\u200b\ufeff]", "", apart)
    return unicodedata.normalize("NFC", bare).casefold()


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """A heading as plain words with single spaces: "InflowRate_m³" is "inflow rate m3"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    return re.sub(r"[\W_]+", " ", plain(text)).strip()


def key(text: str) -> str:
    """Equal for two spellings of one name."""
    return re.sub(r"[\W_]+", "", plain(text).replace("%", "pct"))


class Words:
    """Word stems. An underscore at either end marks where the word must begin or stop."""

    def __init__(self, stems: str) -> None:
        patterns = (re.sub(r"^_", r"(?<![a-z])", plain(stem)) for stem in stems.split())
        patterns = (re.sub(r"_$", r"(?![a-z])", stem).replace("_", " ?") for stem in patterns)
        self.pattern = re.compile("|".join(sorted(patterns, key=len, reverse=True)))

    def within(self, heading: str) -> bool:
        return bool(self.pattern.search(fold(heading)))


def _set(words: str) -> frozenset[str]:
    return frozenset(key(word) for word in words.split())


TIME = Words(
    "time date datum zeit _tid _tijd _aika _pvm _klo_ _dato _fecha _hora _heure _data_ _ora_ _czas"
    " _godzina _ts_ _epoch _unix _utc_ _stamp время дата 日時 日付 時刻 時間 年月日 时间 日期 시간"
    " 일시 날짜 _čas_ _tarih _saat_ _zaman yyyymmdd jjjjmmtt aaaammjj"
)
TIME_PARTS = {
    "year": _set("year yr yyyy yy jahr année an año ano anno jaar år vuosi rok год 年 년"),
    "month": _set("month mon mo mm monat mois mes mese maand måned månad kk месяц 月 월"),
    "day": _set("day dy dd tag jour día giorno dag päivä pv dzień день 日 일"),
    "hour": _set(
        "hour hr hh h he stunde std heure hora ora uur timme tunti hodina godzina saat час 時 时 시"
    ),
    "minute": _set("minute min mi mn mm minuto minuut minut minuutti минута 分 분"),
    "second": _set("second sec ss sekunde sek seconde segundo 秒 초"),
}
PERIODS = _set(
    "period settlementperiod tradingperiod interval tradinginterval periode periodo perioda"
    " viertelstunde kwartier 時刻コード"
)
START = Words("_start _begin _from_ _von_ _anfang _début _inicio 開始 开始")
END = Words("_end_ _ending_ _until_ _bis_ _ende_ _fin_ 終了 结束")
INFLOW = Words(
    "inflow influent _flow_in_ _q_in_ _inlet _incoming zulauf zufluss tilløb indløb inflöde"
    " tulovirt instroom aanvoer entrant _entrée _entrada afluente ingresso dopływ приток 流入 进水"
    " 入流 유입 přítok _nátok _giriş"
)
DEMAND = Words("demand consum verbrauch bedarf forbrug verbruik _dma_ 需要 配水 用水 수요")
OUTFLOW = Words(
    "outflow effluent _flow_out_ _q_out_ _outlet discharge pumped ablauf förder udløb utflöde"
    " afvoer sortie refoul salida uscita 流出 吐出 揚水 送水 出水 유출"
)
FLOW = Words(
    "flow _q_ durchfl abfluss menge débit caudal vazão portata debiet flöde virtaama przepływ"
    " průtok prietok _debi_ _debisi_ расход 流量 유량"
)
OVERFLOW = Words("overflow spill bypass überlauf overløb 越流")
RAIN = Words(
    "_rain precip _prcp_ regen niederschlag pluie pluvio lluvia chuva pioggia neerslag nedbør"
    " nederbörd _regn _sade _opad srážk zrážk yağış yağiş осадк 雨 降水 강우 강수"
)
FORECAST = Words("forecast predict prognose vorhersage prévision 予報 予測 预报")
SETTING = Words("set_point sollwert consigne _limit_ _rated_ 設定 设定")
COUNTER = Words(
    "counter cumul _cum_ _accum totali[sz]er running_total zähler summenlinie kumul acumul compteur"
    " 積算 累積 累加 累计 누적"
)
_PAST_HOUR = "_last_hour_ _past_hour_ _previous_hour_ _preceding_hour_ _letzte_stunde_"
PAST_HOUR = Words(_PAST_HOUR)
HOURLY = Words(f"hourly _1_h_ _1_hr_ _1_hour_ stündlich horaire horaria {_PAST_HOUR}")
TIPS = Words("_tip_ _tips_ _bucket _wippe _kippung")
PRICE = Words(
    "price tariff preis _prix _precio _prezzo _prijs _pris_ elpris spotpris hinta _cena _fiyat"
    " _rrp_ _lmp_ _lbmp_ _hoep_ _pun_ _ptf_ _rce_ 単価 电价"
)
LEVEL = Words(
    "level depth _stage_ _lvl_ elevation height füllstand wasserstand _pegel niveau _nivel _nivå"
    " livello _peil pinta poziom hladina seviye höhe уровень 水位 液位 水深 수위"
)
VOLUME = Words("volum _vol_ storage inhalt inhoud tilavuus objętość объем 容量 容積 貯留 体积")
PUMP = Words("pump pomp bomba čerpad насос ポンプ 泵 펌프")
STATE = Words(
    "stat[eu]s?_ _run_ running _on_ _on_off_ betrieb zustand _läuft marche _état estado _stato_"
    " _drift 運転 状態 运行 状态 운전"
)
QUALITY = Words(
    "qualit flag _qc_ _qn_ _qa_ _qf_ _qual_ status _valid _cd_ _code_ _grade güte kwaliteit calidad"
    " kvalitet laatu 品質 フラグ 质量 품질"
)
VALIDITY = Words("_valid_ _validity_ _gültig_ _gültigkeit_ _validité_")
TOTAL = Words(
    "_totals?_ _subtotal _sum_ _summe _gesamt _average _avg_ _mean_ _median _mittel _min_ _max_"
    " _minimum _maximum _count_ _std _somme _moyenne _totaal _totale _suma_ итого 合計 平均 最大"
    " 最小 合计 합계"
)
TAGS = _set(
    "tag tagname tagid tagpath name point pointname signal signalname sensor sensorid sensorname"
    " parameter parametername paramètre parámetro variable variablename varname channel item id"
    " field entityid metric series messstelle messgröße kanal datenpunkt тег параметр タグ タグ名"
    " 項目 测点 测点名称 点名 태그 태그명"
)
DESCRIPTIONS = _set("description label bezeichnung beschreibung libellé descripción 名称")
SITES = _set(
    "site sitename siteid siteno station stationname stationid location device deviceid devicename"
    " stn stationsid asset equipment standort anlage estación станция 站点 施設名"
)
# These name a row's market or auction, but only where their cells are text.
MARKETS = _set("area pricearea biddingzone mapcode region regionid sequence settlementpoint")
VALUES = _set(
    "value val varvalue floatvalue reading result wert messwert valeur valor valore waarde værdi"
    " värde verdi arvo wartość hodnota значение 値 值 数值 값"
)
UNITS = _set(
    "unit units engunits engineeringunits uom einheit unité unidad unidade unità eenheid enhed"
    " enhet yksikkö jednostka ед.изм. 単位 单位 단위"
)

# Cells that say a reading failed. In a quality column they void the value beside them.
BAD = _set(
    "bad b m x invalid missing error err fault fail failed failure nodata commfail"
    " commerror timeout iotimeout offline badinput badquality shutdown notconnected"
    " calcfailed scanoff intfshut ptcreated nosample unknown unavailable ungültig"
    " schlecht fehler störung ausfall invalide défaut 欠測 異常 不良 無効"
)
FAULT = _set("fault faulted trip tripped störung défaut 故障")  # as a pump's state, it is off
GOOD = _set(
    "good ok valid approved provisional estimated uncertain suspect questionable gut gültig"
    " bon 正常 良"
)
EMPTY = _set("nan na null none nil nd nv inf infinity div0 value ref num name")
ON = _set(
    "on true run running started start yes active ein an läuft betrieb inbetrieb wahr"
    " ja marche enmarche vrai oui aan marcha enmarcha encendido encendida verdadero"
    " ligado ligada marcia acceso accesa vero til på drift päällä käy praca вкл работа"
    " истина 運転 運転中 运行 入 开 운전"
)
OFF = _set(
    "off false stop stopped notrunning idle standby ready available no inactive aus"
    " steht bereit falsch nein arrêt faux non uit paro parado parada apagado apagada"
    " falso desligado desligada arresto fermo ferma spento spenta fra av stopp pois"
    " seis postój выкл стоп ложь 停止 停止中 切 关 정지"
)
