"""Input that can be simulated but is probably not what was meant."""

from collections.abc import Iterable, Sequence

from forespare.models.shop.records import Shop, ShopPart

# Slow movers often have a dozen spares that would last a lifetime, so it takes both to be odd.
_IMPLAUSIBLE_STOCK = 100
_IMPLAUSIBLE_YEARS = 25
_MOST_LISTED = 10


def overload_warnings(parts: Sequence[ShopPart], shops: Iterable[Shop]) -> list[str]:
    short = {shop.benches: shop for shop in shops if shop.load(parts) >= shop.benches}
    if not short:
        return []
    most = short[max(short)]
    load = most.load(parts)
    benches = f"{most.benches:,} or fewer" if len(short) > 1 else f"{most.benches:,}"
    return [
        f"The shop is overloaded with {benches} benches: "
        f"the repairs need {load:,.1f}. Its queue grows without end, so the figures depend on the "
        f"length of the run. It needs at least {int(load) + 1:,}."
    ]


def part_warnings(parts: Sequence[ShopPart]) -> list[str]:
    implausible = [part for part in parts if _has_implausible_stock(part)]
    warnings = [
        f"{part.name}: a turn-around stock of {part.levels.turnaround_stock:,} is implausible "
        f"for a demand of {12 * part.demand_per_month:,.3g} a year. Check it: it adds "
        f"{part.price * part.levels.turnaround_stock:,.0f} to the investment."
        for part in implausible[:_MOST_LISTED]
    ]
    if rest := implausible[_MOST_LISTED:]:
        warnings.append(f"The stock is also implausible for {_listed(rest)}.")
    if high := [each for each in parts if each.levels.minimum_level > each.levels.turnaround_stock]:
        warnings.append(
            f"The minimum level is above the stock, so it is never met, for {_listed(high)}."
        )
    if free := [part for part in parts if not part.price]:
        warnings.append(f"The price is 0, so stock counts as free, for {_listed(free)}.")
    return warnings


def _has_implausible_stock(part: ShopPart) -> bool:
    lasting = _IMPLAUSIBLE_YEARS * 12 * part.demand_per_month
    return part.levels.turnaround_stock > max(_IMPLAUSIBLE_STOCK, lasting)


def _listed(parts: Sequence[ShopPart]) -> str:
    names = ", ".join(part.name for part in parts[:_MOST_LISTED])
    return names + (f" and {len(parts) - _MOST_LISTED:,} more" if parts[_MOST_LISTED:] else "")
