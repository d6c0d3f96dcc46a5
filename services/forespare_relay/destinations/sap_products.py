"""SAP's product master, as a part's master data."""

from forespare.plant.part import MEASURES
from forespare.sync.reader import PartMaster
from forespare_relay.destinations.sap_odata import DECIMALS, Row, number, related, under, v2_set

_SERVICE = "API_PRODUCT_SRV"
PRODUCTS = v2_set(_SERVICE, "A_Product", "Product")
PLANTS = v2_set(_SERVICE, "A_ProductPlant", "Product", "Plant")
UNIT_FIELDS = (
    "BaseUnit",
    *under(
        "to_ProductUnitsOfMeasure", "AlternativeUnit", "QuantityNumerator", "QuantityDenominator"
    ),
)
FIELDS = (
    *UNIT_FIELDS,
    "IsMarkedForDeletion",
    *under("to_Description", "Language", "ProductDescription"),
    *under("to_Valuation", "ValuationArea", "ValuationType", "InventoryValuationProcedure"),
    *under("to_Valuation", "StandardPrice", "MovingAveragePrice", "PriceUnitQty", "Currency"),
    *under("to_Plant", "Plant", "IsMarkedForDeletion"),
    *under(
        "to_Plant/to_ProductSupplyPlanning",
        *("PlannedDeliveryDurationInDays", "GoodsReceiptDuration"),
        *("ReorderThresholdQuantity", "MaximumStockQuantity", "FixedLotSizeQuantity"),
    ),
)


def units_of(product: Row) -> dict[str, float]:
    """How many of the base unit each other unit holds."""
    return {
        each["AlternativeUnit"]: number(each["QuantityNumerator"]) / denominator
        for each in related(product, "to_ProductUnitsOfMeasure")
        if (denominator := number(each["QuantityDenominator"]))
        and number(each["QuantityNumerator"])
        and each["AlternativeUnit"] != product["BaseUnit"]
    }


def in_plant(product: Row, plant: str) -> Row | None:
    return next((each for each in related(product, "to_Plant") if each["Plant"] == plant), None)


def is_in_use(product: Row, plant: str) -> bool:
    local = in_plant(product, plant)
    return bool(local and not (local["IsMarkedForDeletion"] or product["IsMarkedForDeletion"]))


def part_master(product: Row, plant: str, currency: str | None) -> PartMaster:
    """SAP writes 0 for what nobody has entered, so a 0 alone changes nothing."""
    planning = (in_plant(product, plant) or {}).get("to_ProductSupplyPlanning") or {}
    texts = {
        each["Language"]: each["ProductDescription"] for each in related(product, "to_Description")
    }
    delivery = number(planning.get("PlannedDeliveryDurationInDays"))
    level = number(planning.get("ReorderThresholdQuantity"))
    lot = number(planning.get("FixedLotSizeQuantity"))
    up_to = number(planning.get("MaximumStockQuantity")) or (0 if level else lot)
    has_levels = bool(level or up_to)
    return PartMaster(
        material=product["Product"],
        description=texts.get("EN") or next(iter(texts.values()), None),
        price=_price(product, plant, currency),
        lead_time_days=delivery + number(planning["GoodsReceiptDuration"]) if delivery else None,
        unit=product["BaseUnit"],
        units=units_of(product),
        decimals=DECIMALS if product["BaseUnit"] in MEASURES else None,
        reorder_level=level if has_levels else None,
        order_up_to=up_to if has_levels else None,
        order_quantity=(0 if up_to else lot) if has_levels else None,
        orders_below=has_levels or None,
    )


def _price(product: Row, plant: str, currency: str | None) -> float | None:
    """Give the price of one base unit, by which the plant values its stock."""
    for each in related(product, "to_Valuation"):
        is_plants = each["ValuationArea"] == plant and not each["ValuationType"]
        if is_plants and currency in (None, each["Currency"]):
            is_standard = each["InventoryValuationProcedure"] == "S"
            price = number(each["StandardPrice" if is_standard else "MovingAveragePrice"])
            return price / (number(each["PriceUnitQty"]) or 1) or None
    return None
