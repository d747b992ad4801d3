"""Numbers that stand for no value, such as -999."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_CUSTOMARY = re.compile(
    r"-?(9{2,}(\.9+)?|8{3,}(\.8+)?|9\.9{2,}|9998|3276[78]|[0-9.]+e\+[2-9].+)|-9(\.9)?|-7{3,}"
)
_DECLARES = re.compile(
    r"(?i)missing|no.?(data|value)|fill.?value|gap|fehl|lück|manqu|invalid|ausent|faltant|"
    r"sin dato|sem dado|mancant|brak|ontbre|"
    r"пропус|отсутств|відсутн|нет дан|немає дан"
)
_CODE = re.compile(r"(?<![\w./-])(?<![0-9],)(-[0-9]+|9{2,}|8{3,}|7{3,})([.,][0-9]+)?(?![\w/%-])")
# Keys whose value is the code, whatever it is. The first is that of Kisters' ZRXP format.
_KEY = re.compile(
    r"(?i)(?:rinval|(?:missing|no.?data|fill)[ _]?(?:value[ _]?)?code"
    r"|(?:missing|no.?data|fill)_value)"
    r"\s*[:=;,]?\s*(-?[0-9]+(?:[.,][0-9]+)?)"
)


def declared(remarks: Iterable[str]) -> list[str]:
    """The codes that a file's comments name, as they are written."""
    lines = [line.replace("\u2212", "-") for line in remarks]
    codes = [code[0] for line in filter(_DECLARES.search, lines) for code in _CODE.finditer(line)]
    return [*codes, *(code for line in lines for code in _KEY.findall(line))]


def is_customary(value: float) -> bool:
    """Whether the value is one of the usual codes for no value, such as -999 or 9999."""
    return bool(_CUSTOMARY.fullmatch(f"{value:.12g}"))


def far_codes(values: NDArray[np.float64]) -> list[float]:
    """The customary codes among these values that lie far outside all the others.

    A high one that is nearer is a code too if it is repeated, as no two record floods are equal.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    ends = {*range(min(8, len(distinct))), *range(max(len(distinct) - 8, 0), len(distinct))}
    codes = [at for at in sorted(ends) if is_customary(distinct[at])]
    # In a long record, one negative number that comes again and again is no measurement.
    is_long = counts.sum() > 200 and len(distinct) > 20 and (distinct[1:20] % 1).any()
    if is_long and distinct[0] < 0 <= distinct[1] and distinct[0] % 1 == 0 and counts[0] > 2:
        return [float(distinct[0]), *far_codes(values[values >= 0])]
    return _far(distinct, counts, codes)


def _far(distinct: NDArray[np.float64], counts: NDArray[np.intp], codes: list[int]) -> list[float]:
    if len(measured := np.delete(distinct, codes)) < 2:
        return []
    low, high, span = measured[0], measured[-1], measured[-1] - measured[0]

    def is_far(code: float, count: int) -> bool:
        if code < 0:
            return bool(code < low - span / 2 or (low >= 0 and code <= -99))
        return bool(
            code > max(high + 2 * span, 3 * high) or (code > 1.1 * high + span / 10 and count > 1)
        )

    return [float(distinct[at]) for at in codes if is_far(distinct[at], counts[at])]
