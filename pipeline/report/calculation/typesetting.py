"""TeX as an outline drawing, so that an equation needs no font on the reader's machine."""

import re
import unicodedata
from functools import cache

from markupsafe import Markup
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from pipeline.report.language.catalogue import has_decimal_comma

# Units of the outline in one em, enough to round it to whole numbers, and its size in the text.
_UNITS, _SIZE = 200, 1.25
_LETTERS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}


def formula(tex: str) -> Markup:
    """Return TeX as an SVG drawing, with the decimal sign of the language in force."""
    return _drawn(re.sub(r"(?<=\d)\.(?=\d)", "{,}", tex) if has_decimal_comma() else tex)


@cache
def _drawn(tex: str) -> Markup:
    font = FontProperties(math_fontfamily="stix")
    path = TextPath((0, 0), "$" + tex.replace(r"\frac", r"\dfrac") + "$", _UNITS, font)
    outline = "".join(
        _LETTERS[code] + " ".join(f"{value:.0f}" for value in points) if code in _LETTERS else "Z"
        for points, code in path.iter_segments(simplify=False)
    )
    box, em = path.get_extents().padded(4), _SIZE / _UNITS
    return Markup(
        '<svg class="formula" role="img" aria-label="{}" viewBox="{:.0f} {:.0f} {:.0f} {:.0f}" '
        'style="width: {:.2f}em; vertical-align: {:.2f}em">'
        '<path transform="scale(1 -1)" d="{}"/></svg>'
    ).format(tex, box.x0, -box.y1, box.width, box.height, box.width * em, box.y0 * em, outline)


def plain_symbol(tex: str) -> str:
    """Return a symbol as plain text, with its Greek letters, as in `γ_lc`."""

    def letter(command: re.Match[str]) -> str:
        name = command[1].removeprefix("var").replace("lambda", "lamda")
        if name == "tan":
            return "tan "
        return unicodedata.lookup(f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name}")

    return re.sub("[{}]", "", re.sub(r"\\([A-Za-z]+) ?", letter, tex))
