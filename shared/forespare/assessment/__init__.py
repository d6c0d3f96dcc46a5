"""Today's rules against better ones on a plant's own history: the report and its proposals."""

from forespare.assessment.costs import StopHours, assumed_costs, plant_file_lines
from forespare.assessment.files import write_assessment
from forespare.assessment.whole_plant import Assessment, assess

__all__ = [
    "Assessment",
    "StopHours",
    "assess",
    "assumed_costs",
    "plant_file_lines",
    "write_assessment",
]
