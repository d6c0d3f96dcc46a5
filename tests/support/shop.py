"""The shop of the published study, whose month has 22 working days."""

from functools import partial

from forespare.models.shop.records import Shop

WORKING_DAYS = ("--days-per-month", 22)
working_day_shop = partial(Shop, days_per_month=22)
