"""Tryton's products as part master data."""

from collections.abc import Callable, Sequence

from forespare.plant import Plant
from forespare.plant.durations import DAY
from forespare.plant.part import Part
from forespare.sync.reader import PartMaster
from forespare_relay.destinations import tryton_units
from forespare_relay.destinations.tryton_rpc import Record, TrytonSession

PRODUCT = "product.product"
_SUPPLIER = "purchase.product_supplier"
_OFFER_FIELDS = (
    *("template", "product", "sequence", "party.code", "currency.code", "lead_time"),
    *("prices.quantity", "prices.unit_price"),
)


def changed(session: TrytonSession, written: Callable[[str], list[int]]) -> list[int]:
    """Find the products that were written, or whose template, supplier or prices were."""
    products, templates = written(PRODUCT), written("product.template")
    offers, prices = written(_SUPPLIER), written(f"{_SUPPLIER}.price")
    if offers or prices:
        domain = ["OR", ["id", "in", offers], ["prices", "in", prices]]
        templates += [each["template"] for each in session.search(_SUPPLIER, domain, ["template"])]
    if templates:
        products += [
            each["id"] for each in session.search(PRODUCT, [["template", "in", templates]])
        ]
    return sorted(set(products))


def masters(
    session: TrytonSession, ids: Sequence[int], plant: Plant, usual: str | None
) -> list[PartMaster]:
    """Take price and lead time from the part's supplier, or else from the product's first."""
    if not ids:
        return []
    fields = ("code", "name", "template", "cost_price", *tryton_units.PRODUCT_FIELDS)
    products = session.read(PRODUCT, ids, fields)
    domain = [
        ["template", "in", sorted({each["template"] for each in products})],
        ["company", "=", session.company],
    ]
    offers: dict[int, list[Record]] = {}
    for each in session.search(_SUPPLIER, domain, _OFFER_FIELDS):
        offers.setdefault(each["template"], []).append(each)
    [company] = session.read("company.company", [session.company], ["currency.code"])
    units = session.search("product.uom", [], tryton_units.UNIT_FIELDS)
    parts = {part.erp.get("product", name): part for name, part in plant.parts.items()}
    found = []
    for product in products:
        part = parts.get(product["code"], Part())
        supplier = part.erp.get("supplier", usual)
        offer = _chosen(offers.get(product["template"], []), product, supplier)
        stocked = product["default_uom."]
        bought, price = product["purchase_uom."] or stocked, None
        if offer and offer["prices."] and offer["currency."]["code"] == plant.site.currency:
            least = min(offer["prices."], key=lambda each: each["quantity"] or 0)
            price = float(least["unit_price"]) * stocked["factor"] / bought["factor"]
        elif company["currency."]["code"] == plant.site.currency:
            price = float(product["cost_price"] or 0)
        sizes = {bought["symbol"]: bought["factor"] / stocked["factor"]}
        if part.unit and (size := tryton_units.stock_unit_size(part, stocked, units)):
            sizes[part.unit] = 1 / size
        sizes.pop(stocked["symbol"], None)
        lead_time = offer and offer["lead_time"]
        found.append(
            PartMaster(
                product["code"],
                description=product["name"],
                price=price or None,
                lead_time_days=lead_time.total_seconds() / DAY if lead_time else None,
                unit=stocked["symbol"],
                units=sizes,
                decimals=stocked["digits"],
            )
        )
    return found


def _chosen(offers: list[Record], product: Record, supplier: str | None) -> Record | None:
    fitting = [each for each in offers if each["product"] in (None, product["id"])]
    fitting.sort(key=lambda each: (each["party."]["code"] != supplier, each["sequence"] or 0))
    return fitting[0] if fitting else None
