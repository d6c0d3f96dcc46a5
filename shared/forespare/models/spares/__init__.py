"""Slow movers: which parts to stock, and how many of each.

`planning.plan_spares` plans a whole table; `review.review_stock` re-tunes one live part.
"""
