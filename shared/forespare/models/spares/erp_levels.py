"""A plan's levels as a table for an ERP's mass change or import."""

from typing import Literal

from forespare.models.spares.planning import SparesPlan
from forespare.models.spares.report import Rows
from forespare.models.spares.stocking import Spare

ErpFormat = Literal["plain", "sap"]

_PLAIN = ["part", "stocked", "min", "max", "order_quantity", "minimum_order", "pack_size"]
_SAP = ["MATNR", "DISMM", "MINBE", "DISLS", "MABST", "BSTFE", "BSTMI", "BSTRF"]


def erp_rows(plan: SparesPlan, form: ErpFormat = "plain") -> Rows:
    """`sap` has the material master's field names, and its reorder point triggers only below."""
    pairs = zip(plan.spares, plan.levels.tolist(), strict=True)
    if form == "sap":
        return _SAP, [_sap_row(*pair) for pair in pairs]
    below = plan.study.settings.ordering.min_triggers == "below"
    return _PLAIN, [_plain_row(*pair, below=below) for pair in pairs]


def _plain_row(spare: Spare, level: int, *, below: bool) -> list[object]:
    rule = spare.replenishment
    if not level:
        return [spare.name, "no", None, None, None, *_terms(spare)]
    sizes = [None, rule.lot] if rule.rule == "batch" else [level - 1 + rule.quantity, None]
    return [spare.name, "yes", level - 1 + below, *sizes, *_terms(spare)]


def _sap_row(spare: Spare, level: int) -> list[object]:
    """VB is reorder point planning, PD on demand; HB fills to the max, FX is a fixed lot."""
    rule = spare.replenishment
    if not level:
        return [spare.name, "PD", 0, "EX", 0, 0, *_terms(spare)]
    if rule.rule == "batch":
        return [spare.name, "VB", level, "FX", 0, rule.lot, None, None]
    return [spare.name, "VB", level, "HB", level - 1 + rule.quantity, 0, *_terms(spare)]


def _terms(spare: Spare) -> list[int | None]:
    rule = spare.replenishment
    return [each if each > 1 else None for each in (rule.minimum, rule.multiple)]
