"""Prometheus metrics, read from the database at each scrape.

Nothing is counted in a process, so a restart loses nothing and no worker counts twice. Every
replica of the API reports the same plant-wide values: aggregate them with `max`, never `sum`.
"""
