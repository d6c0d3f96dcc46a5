"""Checking requests and replies against SAP's own $metadata, which the project may not ship.

The V4 requisition service has no schema there. Its names are checked against the V2 service's,
and its values against what V4 makes of their types.
"""

import re
from dataclasses import dataclass
from functools import cache
from xml.etree import ElementTree

from tests.support.files import DATA

FOLDER = DATA / "sap"
_SAP = "{http://www.sap.com/Protocols/SAPData}"
_V2_FORMS = {
    "Edm.DateTime": r"/Date\(-?\d+\)/",
    "Edm.DateTimeOffset": r"/Date\(-?\d+\+0000\)/",
    "Edm.Time": r"PT\d\dH\d\dM\d\dS",
}
_V4_FORMS = {"Edm.DateTime": r"\d{4}-\d\d-\d\d", "Edm.DateTimeOffset": r"[\d-]+T[\d:.]+Z"}


class SchemaError(Exception):
    pass


@dataclass(frozen=True)
class EntityType:
    name: str
    key: tuple
    properties: dict
    navigations: dict
    """By name: the type that it leads to, and whether to many."""

    def property(self, name, use=None):
        if name not in self.properties:
            raise SchemaError(f"{self.name} has no property {name}")
        if use and self.properties[name].get(_SAP + use) == "false":
            raise SchemaError(f"{self.name}.{name} is not {use}")
        return self.properties[name]

    def follow(self, name):
        if name not in self.navigations:
            raise SchemaError(f"{self.name} has no navigation {name}")
        return self.navigations[name]

    def __repr__(self):
        return self.name


def are_present():
    return FOLDER.is_dir()


@cache
def entity_sets(service):
    root = ElementTree.parse(FOLDER / f"{service}.edmx")
    elements = {each.get("Name"): each for each in root.iterfind(".//{*}EntityType")}
    types = {
        name: EntityType(
            name,
            tuple(each.get("Name") for each in element.iterfind("{*}Key/{*}PropertyRef")),
            {each.get("Name"): each.attrib for each in element.iterfind("{*}Property")},
            {},
        )
        for name, element in elements.items()
    }
    ends = {
        (association.get("Name"), end.get("Role")): end
        for association in root.iterfind(".//{*}Association")
        for end in association.iterfind("{*}End")
    }
    for name, element in elements.items():
        for each in element.iterfind("{*}NavigationProperty"):
            end = ends[_local(each.get("Relationship")), each.get("ToRole")]
            target = types[_local(end.get("Type"))]
            types[name].navigations[each.get("Name")] = target, end.get("Multiplicity") == "*"
    sets = root.iterfind(".//{*}EntitySet")
    return {each.get("Name"): types[_local(each.get("EntityType"))] for each in sets}


def _local(name):
    return name.rpartition(".")[2]


def check_query(kind, query):
    """`query` is a parsed `odata.Query`."""
    for path in query.expand:
        _walk(kind, path.split("/"))
    for path in query.select:
        *steps, name = path.split("/")
        if steps and not any(f"{each}/".startswith("/".join(steps) + "/") for each in query.expand):
            raise SchemaError(f"{path} is selected but not expanded")
        _walk(kind, steps).property(name)
    for name, _ in query.order:
        kind.property(name, "sortable")
    for name, literal_type, value in query.comparisons:
        known = kind.property(name, "filterable")
        if known["Type"] != literal_type:
            raise SchemaError(f"{name} is {known['Type']}, and is compared with {literal_type}")
        if literal_type == "Edm.String" and len(value) > int(known.get("MaxLength", 9999)):
            raise SchemaError(f"{value!r} is too long for {name}")


def _walk(kind, steps):
    for step in steps:
        kind, _ = kind.follow(step)
    return kind


def check_entity(kind, entity, *, is_v4=False, is_new=False):
    for name, value in entity.items():
        if name in kind.navigations:
            target, is_many = kind.follow(name)
            if is_many and not is_v4 and not (is_new and isinstance(value, list)):
                value = value["results"]
            for each in value if is_many else filter(None, [value]):
                check_entity(target, each, is_v4=is_v4, is_new=is_new)
        elif not _fits(kind.property(name, "creatable" if is_new else None), value, is_v4):
            raise SchemaError(f"{value!r} does not fit {kind.name}.{name}")


def _fits(known, value, is_v4):
    kind = known["Type"]
    if value is None:
        return known.get("Nullable") != "false"
    if kind == "Edm.Boolean":
        return isinstance(value, bool)
    if kind == "Edm.Decimal":
        scale = int(known.get("Scale", 0))
        digits = rf"-?\d{{1,{int(known['Precision']) - scale}}}(\.0|\.\d{{0,{scale}}})?"
        return isinstance(value, str) != is_v4 and re.fullmatch(digits, str(value))
    if kind == "Edm.String":
        return isinstance(value, str) and len(value) <= int(known.get("MaxLength", 10**6))
    return isinstance(value, str) and re.fullmatch((_V4_FORMS if is_v4 else _V2_FORMS)[kind], value)
