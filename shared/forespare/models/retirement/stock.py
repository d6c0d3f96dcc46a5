"""The stock of tools that a plant's output calls for."""

from dataclasses import dataclass

from forespare.models.replacement.stock import FleetStock, StockTarget, fleet_stock


@dataclass(frozen=True, slots=True)
class ToolSupply:
    """What all machines make in a year, and how new tools come."""

    products_per_year: float
    lead_time_years: float
    review_years: float
    target: StockTarget

    def stock(self, products_per_tool: float) -> FleetStock:
        """Take tools as Poisson demand, which errs on the safe side: their lives vary less."""
        demand = self.products_per_year / max(products_per_tool, 1.0)
        return fleet_stock(demand, self.review_years, self.lead_time_years, self.target)
