"""A simulated plant that acts on the service's decisions, for the demo and the tests."""

from forespare.demo_plant.plant import SimulatedPlant

__all__ = ["SimulatedPlant"]
