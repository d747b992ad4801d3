"""The words by which agencies head their columns."""

import re


def _any(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


_YEAR = _any(
    r".*(year|jahr|ann[ée]e|año|год|рік|роки).*|y|yr|wy|yy|yyyy|an+o|an|rok|jaar|år|yıl|年份?"
)
_NO_YEAR = _any(r"day|month|period|return|years|погод|годов")
DATE = _any(r".*(date|datum|fecha|time|zeit|дата|_dt).*|day|yyyy.+|data|dato|tarih")
MONTH = _any(r"month|mon|mo|mm|m|monat|mois|m[eê]s|mese|maand|miesiąc|месяц|місяць")
DAY = _any(r"day|dd|d|tag|jour|d[ií]a|giorno|dag|dzień|день|число")
WITHIN_YEAR = _any(r".*(time|hour|minute|_tm|zeit|врем|час|doy|day|week|season|hh).*|h")
# The date on which a row was written, and not that of its value.
REVISION = _any(
    r"modif|updat|revis|approv|creat|retriev|export|enter|edit|publish|änder|измен|змін|обнов|онов"
)
_QUANTITY = _any(
    r".*(param|variable|quantity|analysis|measurand|characteristic|element|statistic|data.?type|"
    r"параметр|показ|величин|элемент|елемент).*|units?|unit_of.*"
)
_STATION = _any(
    r".*(station|site|gauge|gage|river|location|pegel|messstelle|estaci|estac|пост|станц|створ|"
    r"рек[аи]|річк).*|(.+[ _.])?(id|name)|stn.*|series|код"
)
FLAGS = _any(
    r"(.*[ _.])?(cd|codes?|flags?|sym|symbol|status|remarks?|notes?|comments?|qual.*|grade)"
    r"(\.[0-9])?|peak.?(flag|code)s?|примечание|примітка"
)
FLOW = _any(
    r"^(q|hq|nq|mq)(?![a-z]{4})|flow|dischar|peak|abflu|durchflu|d[ée]bit|caudal|vaz[aã]o|portata|"
    r"przep|расход|витрат|00060"
)
LEVEL = _any(
    r"^[hwн](?![a-zа-я]{4})|height|_ht|level|stage|wasserstand|hauteur|nivel|cota|уров[ен]|"
    r"рів[ен]|00065"
)
HIGHEST = _any(
    r"(max|high|peak|crest|inst|m[áa]x|höchst|наиб|найб|высш|вищ|найвищ|макс).*|h|h?hq|hw"
)
LOWEST = _any(r"(min|low|mín|niedr|наим|найм|низш|нижч|найниж|мин|мін).*|l|n?nq|nw")
# Words that make the heading of a station that of a measured value, or of a remark on one.
_MEASURED = _any(r"height|_ht|level|stage|flow|discharge|quality|flag|status|уровень|рівень")


def is_of_years(heading: str) -> bool:
    return bool(_YEAR.fullmatch(heading)) and not _NO_YEAR.search(heading)


def is_of_dates(heading: str) -> bool:
    """Whether this is the heading of dates, or of any part of them."""
    return is_of_years(heading) or any(word.fullmatch(heading) for word in (DATE, MONTH, DAY))


def names_series(heading: str, *, of_stations: bool = True) -> bool:
    """Whether this is the heading of the names of quantities, or of stations."""
    is_named = _QUANTITY.fullmatch(heading) or (of_stations and _STATION.fullmatch(heading))
    return bool(is_named) and not _MEASURED.search(heading)
