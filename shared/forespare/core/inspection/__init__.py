"""The rules that say when to inspect, replace or retire an installed part."""
