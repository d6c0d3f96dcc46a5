"""Numbers as people spell them: "1,234.5", "€ 1.234,50", "1 234", "12-", "(12)", "15%"."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from forespare.tables.options import Mark

_CURRENCY = (
    r"[€£$¥₹₩₺]|(?:US|R|A|C)\$|kr\.?|zł|Kč|Fr\.|"
    r"EUR|USD|GBP|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|HUF|CAD|AUD|BRL|MXN|ZAR|TRY"
)
_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$", "US$": "$", "JPY": "¥", "INR": "₹"}
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<power>[eE][-+]?[0-9]{1,3})?"
    rf"(?P<trailing> ?-)? ?(?:(?P<after>{_CURRENCY})|(?P<percent>%))?"
)
_NO_CENTS = re.compile(r"(?<=[0-9])[.,]--?(?=$| )")
_BARE = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_PLAIN_SIGNS = str.maketrans("\u00a0\u202f\u2009−–’０１２３４５６７８９．，", "   --'0123456789.,")


def _digits(decimal: str, groups: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}([{groups}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if "," in groups else ""
    return re.compile(rf"(?:[0-9]+|{thousands}{lakhs})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+")


_DIGITS: dict[Mark, re.Pattern[str]] = {".": _digits(".", ",' "), ",": _digits(",", ".' ")}


@dataclass(frozen=True, slots=True)
class ParsedNumber:
    """A number's value under each decimal mark that fits it, and its currency if it has one."""

    values: dict[Mark, float]
    currency: str | None


@lru_cache(maxsize=65_536)
def parse_number(text: str) -> ParsedNumber | None:
    """Parse a number under both decimal marks. None if it is no finite number under either."""
    if len(text) > 60:
        return None
    text = " ".join((text if text.isascii() else text.translate(_PLAIN_SIGNS)).split())
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _DRESSED.fullmatch(_NO_CENTS.sub("", text) if "-" in text else text)
    if not match:
        return None
    sign = match["sign"] + match["inner"] + (match["trailing"] or "").strip()
    if len(sign) > 1:
        return None
    values: dict[Mark, float] = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(match["digits"]):
            bare = match["digits"].translate(_BARE[mark])
            value = float(sign + bare + (match["power"] or ""))
            if math.isfinite(value):
                values[mark] = value / 100 if match["percent"] else value
    currency = match["before"] or match["after"]
    return ParsedNumber(values, _SYMBOLS.get(currency, currency)) if values else None
