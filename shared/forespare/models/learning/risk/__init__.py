"""Fitting the learned rule's model to recorded lives, and applying it to others."""
