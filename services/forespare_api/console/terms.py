"""The trade's terms, each with the explanation that opens beside it on a page."""

TERMS = {
    "on hand": "What lies in the store now. Parts in machines or in repair are not in it.",
    "on order": "Ordered and not yet received, together with suggestions that are still open.",
    "position": "The stock that can be counted on: what is on hand, on order or in repair, less "
    "what is already spoken for. It is what the reorder level is compared with.",
    "reorder level": "An order is suggested when the position is at or below this. An ERP calls "
    "it the reorder point, or min.",
    "order up to": "An order brings the position back to this level. An ERP calls it max.",
    "min": "An order is suggested when the stock and the open orders are at or below this.",
    "max": "An order brings the stock and the open orders back up to this.",
    "turn-around stock": "All the spare units of a repairable part, on the shelf or in repair.",
    "minimum level": "How many units the shop should keep repaired and ready.",
    "threshold": "The level of risk at which the part's rule raises an alert.",
    "base stock": "The position that is kept up: each part that is used is ordered again.",
    "backorders": "Parts that someone needs now and the store does not have.",
    "fill rate": "The share of demand that the store met at once, from the shelf.",
    "fill rate by units": "The share of the units asked for that came at once from the shelf.",
    "fill rate by issues": "The share of requests that the shelf met at once and in full.",
    "line fill rate": "The share of requests that the shelf met at once and in full.",
    "fill rate by value": "The fill rate with each unit counted at its price, so that dear parts "
    "weigh most.",
    "fill rate of the dearest tenth": "The fill rate of the tenth of the parts that cost most. A "
    "plan saves most by stocking few of these.",
    "machine service": "The share of time in which a machine waits for no unstocked part.",
    "investment": "What the stock costs to buy, with each part at its planned level.",
    "yearly cost": "What it costs a year to hold the stock, to order it, and to run short.",
    "trial": "The same plan, made without the latest months and then tried on them.",
    "mean + 1.645σ": "The usual rule of thumb: stock the mean demand in a lead time, and a "
    "margin that is meant to be enough 19 times in 20.",
    "chance of a stock-out": "The chance that by that day a need finds the shelf empty.",
    "ordering": "When to buy, and how much. Min and max: at or below the min, order up to the "
    "max. Min and batch: order a fixed lot. Base stock: reorder each one that is used. From a "
    "forecast: order what the running parts are likely to need.",
    "wear": "When a part in a machine is inspected or replaced: not before it fails, by its age "
    "or use, or by what predictions and sensors say. Most spares simply run to failure.",
    "set aside": "Rows that are not loaded. Bad ones could not be read; the mapping leaves out "
    "the others on purpose.",
    "events": "Each is one fact for the books, such as a count, an issue or a delivery.",
    "expected to last": "How many of the parts now in machines are likely to last until the next "
    "review, going by their predictions. Each counts by its chance, so this may be a fraction.",
    "last review": "A review is the regular check of whether to order.",
    "lead time": "The time from ordering a part until it is in the store.",
    "open alerts": "Calls to inspect or replace a part in a machine. One ends when the work is "
    "recorded.",
    "suggestions": "Orders and repair batches that Forespare proposes. Nothing is ordered until "
    "a person, or a rule for small amounts, approves it.",
    "visits": "A visit holds all the open alerts of one machine, so that one trip does them all. "
    "An alert is due by the end of the next worked shift, or on the day that its part reaches "
    "its replacement age, unless someone sets another time.",
    "age": "How many shifts the part has run since it was new. Stops and days off do not count.",
    "risk": "What the part's wear rule watches. The bar is full where the rule raises an alert. "
    "A part with no such rule shows none.",
    "share of alarms": "How many of the recent shifts' predictions said that the part will fail.",
    "chance of failure": "The chance that the part fails soon, from its age and its signals.",
    "share of its age limit": "How far the part has come towards the age at which it is replaced.",
    "alert at": "The level of risk at which the part's rule raises an alert.",
    "discrepancies": "Entries that do not fit the books, such as a count far from the expected "
    "stock. They are booked all the same, and wait here for a person to look at them.",
    "rejected events": "Messages that could not be used. They are kept whole, to be corrected.",
    "failed deliveries": "Orders and messages that did not reach the ERP or another system.",
    "silent machines": "Machines whose predictions have stopped, so that their state is unknown.",
    "policy": "A part's rules for inspecting and ordering, with their settings.",
    "proposals": "Changes of settings that a part's history speaks for. They wait for approval.",
    "re-tuning": "Working out from a part's own history whether other settings would cost less.",
    "lifetime": "The share of parts that still run at each age. The steps are what happened, "
    "and the curves are the models.",
    "calibration": "Whether parts fail as often as the model says. On the diagonal they do.",
    "95% interval": "The range in which the true value very likely lies. More data narrows it.",
    "repair queue": "The order in which the shop should repair. By the group's rule, jobs go by "
    "due date, by how low the stock is, or by risk: the chance of running short for each day of "
    "bench work. A higher risk goes first.",
    "recall": "Of the shifts shortly before a failure, the share in which the predictor warned.",
    "fall-out": "Of the shifts with no failure ahead, the share in which the predictor warned.",
    "reservations": "Parts set aside for planned work. They count once their date is near.",
}


def term_in(words: str) -> str | None:
    """Find the term that a label names, leaving out what follows a comma."""
    key = words.partition(",")[0].strip().lower()
    return key if key in TERMS else None
