"""Today's rules against better ones on a plant's own history: the report and its proposals."""

from forespare.assessment.costs import StopHours, assumed_costs, plant_file_lines

__all__ = ["StopHours", "assumed_costs", "plant_file_lines"]
