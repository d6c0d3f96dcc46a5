"""As much of an OData server as the SAP stand-in needs: queries, and values in V2 and V4 JSON.

A row is a dict of Python values. A navigation is a function that gives a row or a list of rows.
"""

import operator
import re
from datetime import UTC, date, datetime, time
from decimal import Decimal

_OPTIONS = {"$filter", "$select", "$expand", "$orderby", "$top", "$skip", "$skiptoken"}
_TOKEN = re.compile(r"\s*(\w*'(?:[^']|'')*'|[()]|[\w:.-]+)")
_OPERATORS = ("eq", "ne", "gt", "ge", "lt", "le")


class Query:
    """Raises ValueError for what it does not understand."""

    def __init__(self, options, is_v4):
        if unknown := {each for each in options if each.startswith("$")} - _OPTIONS:
            raise ValueError(f"unknown option {unknown}")
        self._is_v4, self.comparisons = is_v4, []
        self.select, self.expand = _listed(options, "$select"), _listed(options, "$expand")
        if is_v4:
            if any("/" in each for each in self.select):
                raise ValueError("V4 selects related fields inside $expand")
            nested = re.findall(r"(\w+)\(\$select=([\w,]+)\)", options.get("$expand", ""))
            self.expand = [path for path, _ in nested]
            self.select += [f"{path}/{name}" for path, names in nested for name in names.split(",")]
        order = (each.partition(" ") for each in _listed(options, "$orderby"))
        self.order = [(name, direction == "desc") for name, _, direction in order]
        self.skip, self.top = int(options.get("$skip", 0)), int(options.get("$top", 10**9))
        self._tokens = _TOKEN.findall(options.get("$filter", ""))
        self._matches = self._either() if self._tokens else lambda row: True
        if self._tokens:
            raise ValueError(f"unexpected {self._tokens[0]}")

    def run(self, rows):
        found = [row for row in rows if self._matches(row)]
        for name, is_descending in reversed(self.order):
            found.sort(key=operator.itemgetter(name), reverse=is_descending)
        return found[self.skip : self.skip + self.top]

    def _take(self, token):
        return bool(self._tokens) and self._tokens[0] == token and self._tokens.pop(0)

    def _either(self):
        terms = [self._both()]
        while self._take("or"):
            terms.append(self._both())
        return lambda row: any(term(row) for term in terms)

    def _both(self):
        terms = [self._term()]
        while self._take("and"):
            terms.append(self._term())
        return lambda row: all(term(row) for term in terms)

    def _term(self):
        if self._take("("):
            inner = self._either()
            if not self._take(")"):
                raise ValueError("a bracket is not closed")
            return inner
        (name, how, literal), self._tokens = self._tokens[:3], self._tokens[3:]
        if how not in _OPERATORS:
            raise ValueError(f"unknown operator {how}")
        kind, value = self._literal(literal)
        self.comparisons.append((name, kind, value))
        return lambda row: getattr(operator, how)(row[name], value)

    def _literal(self, text):
        prefix, quote, quoted = text.partition("'")
        if text in ("true", "false"):
            return "Edm.Boolean", text == "true"
        if quote and not prefix:
            return "Edm.String", quoted[:-1].replace("''", "'")
        if self._is_v4:
            return "Edm.DateTimeOffset", datetime.fromisoformat(text)
        if prefix == "datetimeoffset":
            return "Edm.DateTimeOffset", datetime.fromisoformat(quoted[:-1])
        if prefix == "datetime":
            return "Edm.DateTime", datetime.fromisoformat(quoted[:-1]).date()
        if prefix == "time":
            return "Edm.Time", time(*map(int, re.fullmatch(r"PT(..)H(..)M(..)S'", quoted).groups()))
        raise ValueError(f"unknown literal {text}")


def _listed(options, name):
    return [each for each in options.get(name, "").split(",") if each]


def as_json(row, select, is_v4):
    """The selected fields of a row."""
    entity = {}
    for name in dict.fromkeys(each.partition("/")[0] for each in select):
        inner = [each.partition("/")[2] for each in select if each.startswith(f"{name}/")]
        if not inner:
            entity[name] = _encoded(row[name], is_v4)
        elif isinstance(found := row[name](), list):
            rows = [as_json(each, inner, is_v4) for each in found]
            entity[name] = rows if is_v4 else {"results": rows}
        else:
            entity[name] = found and as_json(found, inner, is_v4)
    return entity


def _encoded(value, is_v4):
    if isinstance(value, Decimal):
        return float(value) if is_v4 else f"{value:f}"
    if isinstance(value, time):
        return f"PT{value:%HH%MM%SS}"
    if isinstance(value, datetime):
        stamp = int(value.timestamp() * 1000)
        return f"{value:%Y-%m-%dT%H:%M:%S}Z" if is_v4 else f"/Date({stamp}+0000)/"
    if isinstance(value, date):
        stamp = int(datetime.combine(value, time(), UTC).timestamp() * 1000)
        return value.isoformat() if is_v4 else f"/Date({stamp})/"
    return value


def parse_day(text):
    if found := re.fullmatch(r"/Date\((\d+)\)/", text):
        return datetime.fromtimestamp(int(found[1]) / 1000, UTC).date()
    return date.fromisoformat(text)
