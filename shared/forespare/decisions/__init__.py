"""Decisions and proposals: as the core issues them, and as the outside sees them."""
