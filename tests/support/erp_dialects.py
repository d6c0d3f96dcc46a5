"""The simulated plant's exports, in the manner of several systems. None came from a real one.

Each function takes the plant and the first and last day of the export, and gives files by name.
"""

import csv
import io
from datetime import timedelta

from openpyxl import Workbook

from forespare.tables import read_table


def text(rows, separator=",", encoding="utf-8"):
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows(rows)
    return out.getvalue().encode(encoding)


def workbook(**sheets):
    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def table(header, rows):
    return [header.split("|"), *rows]


def german(number, decimals=3):
    digits = f"{abs(number):,.{decimals}f}".translate(str.maketrans(",.", ".,"))
    return digits + ("-" if number < 0 else "")


def _open(plant, day):
    return [order for item in plant.items for order in item.open_orders(day)]


def _swaps(plant, first, last):
    return [each for each in plant.moves_between(first, last) if each.machine]


def _po(move):
    return move.order if move.kind == "receipt" else ""


def _job(move):
    return "" if move.kind == "receipt" else move.order or ""


_SAP = {"issue": 261, "return": 262, "receipt": 101, "scrap": 551}


def sap_english(plant, first, last):
    parts = table(
        "Material|Material Description|Moving Price|Planned Deliv. Time|Base Unit|Unrestricted"
        "|Reorder Point|Maximum Stock Level",
        (
            [i.number, i.name, i.price, i.planned_days, i.unit, i.stock(last), i.low, i.top]
            for i in plant.items
        ),
    )
    moves = table(
        "Posting Date|Time of Entry|Material Document|Item|Material|Movement Type|Quantity|Unit"
        "|Purchase Order|Order",
        (
            [
                *(m.time.date(), m.time.time(), m.document, 1, m.item.number, _SAP[m.kind]),
                *(m.change, m.item.unit, _po(m), _job(m)),
            ]
            for m in plant.moves_between(first, last)
        ),
    )
    orders = table(
        "Purchasing Document|Item|Material|Still to be delivered (qty)|Delivery Date",
        ([o.number, 10, o.item.number, o.quantity, o.arrived.date()] for o in _open(plant, last)),
    )
    jobs = table(
        "Order|Order Type|Equipment|Component|Actual Finish Date",
        (
            [m.order, "PM01" if m.failed else "PM02", m.machine, m.item.number, m.time.date()]
            for m in _swaps(plant, first, last)
        ),
    )
    return {
        "parts.csv": text([[f"Stock as of {last}"], *parts]),
        "mb51.csv": text(moves),
        "me2m.csv": text(orders),
        "jobs.csv": text(jobs),
        "risk.csv": text(table("date|machine|p_fail_7d", plant.scores(first, last))),
    }


def sap_by_storeroom(plant, first, last):
    """Field names, unsigned quantities, two storerooms, another plant, prices per 100 and totals.

    Its work orders name no part.
    """
    stock = [["MATNR", "WERKS", "LGORT", "MEINS", "LABST", "INSME"]]
    for i in plant.items:
        number, held = i.number.zfill(18), i.stock(last)
        stock += [[number, "1000", "0001", i.unit, german(held), german(0)]] if held else []
        stock += [[number, "2000", "0001", i.unit, german(1500), german(0)]]
    stock += [["", "", "", "", german(99999), german(0)]]
    master = table(
        "MATNR|WERKS|MAKTX|VERPR|PEINH|PLIFZ|MINBE|MABST|EISBE",
        (
            [
                *(i.number.zfill(18), "1000", i.name, german(100 * i.price, 2), 100),
                *(i.planned_days, german(i.low), german(i.top), german(1)),
            ]
            for i in plant.items
        ),
    )
    moves = [
        [
            "MBLNR",
            "MJAHR",
            "ZEILE",
            "BWART",
            "MATNR",
            "WERKS",
            "LGORT",
            "SHKZG",
            "MENGE",
            "MEINS",
            "EBELN",
            "AUFNR",
            "BUDAT",
        ]
    ]
    for m in plant.moves_between(first, last):
        sides = [(_SAP[m.kind], "0001", m.change)]
        if m.kind == "scrap":  # by way of the other storeroom
            sides = [(311, "0001", m.change), (311, "0002", -m.change), (551, "0002", m.change)]
        moves += [
            [
                *(m.document, m.time.year, line, code, m.item.number.zfill(18), "1000", room),
                *("S" if change > 0 else "H", german(abs(change)), m.item.unit, _po(m)),
                *(str(_job(m)).zfill(12) if _job(m) else "", f"{m.time:%Y%m%d}"),
            ]
            for line, (code, room, change) in enumerate(sides, 1)
        ]
    orders = [["EBELN", "EBELP", "MATNR", "MENGE", "WEMNG", "MEINS", "EINDT", "LOEKZ"]]
    for o in _open(plant, last):
        unit, due = o.item.unit.replace("PC", "ST"), f"{o.arrived:%d.%m.%Y}"
        orders += [
            [o.number, line, o.item.number, german(o.quantity + 2), german(2), unit, due, mark]
            for line, mark in (("00010", ""), ("00020", "L"))
        ]
    jobs = table(
        "AUFNR|AUART|EQUNR|GETRI",
        (
            [m.order, "PM01" if m.failed else "PM02", m.machine, f"{m.time:%d.%m.%Y}"]
            for m in _swaps(plant, first, last)
        ),
    )
    tables = (stock, master, moves, orders, jobs)
    return {f"EXPORT ({n}).txt": text(each, "\t", "utf-16") for n, each in enumerate(tables, 1)}


def odoo(plant, first, last):
    """Locations in place of movement types, and "[number] name" in place of part numbers."""

    def product(item):
        return f"[{item.number}] {item.name}"

    def unit(item):
        return "Units" if item.unit == "PC" else "L"

    ends = {
        "issue": ("WH/Stock", "Virtual Locations/Production"),
        "return": ("Virtual Locations/Production", "WH/Stock"),
        "receipt": ("Partners/Vendors", "WH/Stock"),
        "scrap": ("WH/Stock", "Virtual Locations/Scrap"),
    }
    products = table(
        "Name|Internal Reference|Responsible|Sales Price|Cost|Quantity On Hand|Forecasted Quantity"
        "|Unit of Measure",
        ([i.name, i.number, "Admin", 1, i.price, i.stock(last), 99, unit(i)] for i in plant.items),
    )
    rules = table(
        "Product|Location|Min Quantity|Max Quantity|Multiple Quantity",
        ([product(i), "WH/Stock", i.low, i.top, ""] for i in plant.items),
    )
    moves = [
        ["Date", "Reference", "Source Document", "Product", "From", "To", "Quantity", "Status"]
    ]
    for m in plant.moves_between(first, last):
        row = [m.time, f"WH/{m.document}", m.order, product(m.item), *ends[m.kind], abs(m.change)]
        moves += [[*row, "Done"], *([[*row, "Cancelled"]] if m.document % 40 == 0 else [])]
    lines = table(
        "Order Reference|Product|Quantity|Received Qty|Expected Arrival|Confirmation Date|Status",
        (
            [
                *(o.number, product(i), o.quantity, o.quantity * (o.arrived.date() <= last)),
                *(o.arrived, o.placed, "Purchase Order"),
            ]
            for i in plant.items
            for o in i.orders
            if o.placed.date() <= last
        ),
    )
    lines.append(["P09999", product(plant.items[1]), 50, 0, last, None, "RFQ"])
    return {
        "product.template.xlsx": workbook(Sheet1=products),
        "stock.warehouse.orderpoint.csv": text(rules),
        "stock.move.line.csv": text(moves),
        "purchase.order.line.csv": text(lines),
    }


def business_central(plant, first, last):
    """American dates, signed quantities, and lead times such as 2W."""
    kinds = {"receipt": "Purchase", "scrap": "Negative Adjmt."}
    items = table(
        "No.|Description|Type|Inventory|Base Unit of Measure|Unit Cost|Unit Price"
        "|Lead Time Calculation|Reorder Point|Maximum Inventory|Last Date Modified",
        (
            [
                *(i.number, i.name, "Inventory", i.stock(last), i.unit, f"{i.price:,.2f}", 0),
                *(f"{i.planned_days // 7}W", i.low, i.top, "1/2/2025"),
            ]
            for i in plant.items
        ),
    )
    entries = table(
        "Posting Date|Entry Type|Document No.|Item No.|Location Code|Quantity|Remaining Quantity"
        "|Open|Entry No.",
        (
            [
                *(f"{m.time:%m/%d/%Y}", kinds.get(m.kind, "Consumption"), m.order, m.item.number),
                *("MAIN", m.change, 0, "No", m.document),
            ]
            for m in plant.moves_between(first, last)
        ),
    )
    lines = [
        [
            "Document Type",
            "Document No.",
            "Type",
            "No.",
            "Quantity",
            "Unit of Measure Code",
            "Expected Receipt Date",
            "Outstanding Quantity",
        ]
    ]
    for o in _open(plant, last):
        unit, size = ("ML", 1000) if o.item.unit == "L" else ("PCS", 1)
        lines.append(
            [
                *("Order", o.number, "Item", o.item.number, (o.quantity + 1) * size, unit),
                *(f"{o.arrived:%m/%d/%Y}", o.quantity * size),
            ]
        )
    return {"Items.csv": text(items), "Entries.csv": text(entries), "Lines.csv": text(lines)}


def maximo(plant, first, last):
    """Issues and receipts in tables of their own, and levels for each storeroom."""
    inventory = [
        [
            "ITEMNUM",
            "DESCRIPTION",
            "LOCATION",
            "SITEID",
            "CURBAL",
            "MINLEVEL",
            "MAXLEVEL",
            "ORDERQTY",
            "ISSUEUNIT",
            "AVGCOST",
            "DELIVERYTIME",
        ]
    ]
    for i in plant.items:
        kept = min(1, i.stock(last))
        for room, held, low, top in (
            ("CENTRAL", i.stock(last) - kept, i.low - 1, i.top - 1),
            ("LINE", kept, 1, 1),
        ):
            row = [i.number, i.name, room, "BEDFORD", held, low, top, 1, i.unit, i.price]
            inventory.append([*row, i.planned_days])
    moves = plant.moves_between(first, last)
    types = {"issue": "ISSUE", "return": "RETURN", "scrap": "CURBALADJ"}
    used = table(
        "MATUSETRANSID|ITEMNUM|STORELOC|ISSUETYPE|TRANSDATE|QUANTITY|REFWO|ASSETNUM|LINECOST",
        (
            [
                *(m.document, m.item.number, "CENTRAL", types[m.kind], m.time.isoformat()),
                *(m.change, m.order, m.machine, abs(m.change) * m.item.price),
            ]
            for m in moves
            if m.kind != "receipt"
        ),
    )
    received = table(
        "MATRECTRANSID|ITEMNUM|TOSTORELOC|ISSUETYPE|TRANSDATE|QUANTITY|PONUM",
        (
            [m.document, m.item.number, "CENTRAL", "RECEIPT", m.time.isoformat(), m.change, m.order]
            for m in moves
            if m.kind == "receipt"
        ),
    )
    lines = table(
        "PONUM|POLINENUM|ITEMNUM|ORDERQTY|RECEIVEDQTY|VENDELIVERYDATE|STATUS",
        (
            [o.number, 1, o.item.number, o.quantity, "", o.arrived.date(), "APPR"]
            for o in _open(plant, last)
        ),
    )
    jobs = table(
        "WONUM|DESCRIPTION|WORKTYPE|ASSETNUM|ITEMNUM|STATUS|ACTFINISH",
        (
            [m.order, "Swap", "CM" if m.failed else "PM", m.machine, m.item.number, "COMP", m.time]
            for m in _swaps(plant, first, last)
        ),
    )
    jobs.append([1, "Swap", "PM", "L1", plant.items[0].number, "WAPPR", ""])
    tables = (inventory, used, received, lines, jobs)
    return {f"{58113 + n}.csv": text(each) for n, each in enumerate(tables)}


def one_workbook(plant, first, last):
    """A store keeper's own sheets, with columns for in and out, and no list of orders."""
    spares = table(
        "Item|Part No|Description|Bin|Qty in store|Min. level|Max. level|Unit cost (£)"
        "|Lead time (weeks)|On order",
        (
            [
                *(n, f"p-{i.number}".upper(), i.name, "A1", i.stock(last), i.low, i.top, i.price),
                *(i.planned_days // 7, sum(o.quantity for o in i.open_orders(last)) or None),
            ]
            for n, i in enumerate(plant.items, 1)
        ),
    )
    log = table(
        "Date|Spare|In|Out|PO|Job|Taken by",
        (
            [
                *(m.time.date(), f"p-{m.item.number}", max(0, m.change) or None),
                *(max(0, -m.change) or None, _po(m), _job(m), "shift A"),
            ]
            for m in plant.moves_between(first, last)
        ),
    )
    health = table(
        "Day|Machine|Health index",
        ([day, name, round(100 - 100 * p)] for day, name, p in plant.scores(first, last)),
    )
    return {
        "Stores.xlsx": workbook(
            Notes=[["Kept by the store"], ["Ask before changing a formula"]],
            Spares=[["Engineering stores"], [], *spares, ["Total", None, None, None, 999]],
            Log=log,
            Suppliers=table("Name|Phone|City", [["Acme", "555", "Leeds"], ["Apex", "556", "York"]]),
            Condition=health,
        )
    }


def next_days(dialect, plant, day):
    """The following day's exports, which overlap those of `day`."""
    return dialect(plant, day - timedelta(1), day + timedelta(1))


DIALECTS = (sap_english, sap_by_storeroom, odoo, business_central, maximo, one_workbook)


_GERMAN = {
    "Material Description": "Materialkurztext",
    "Moving Price": "Gleitender Preis",
    "Planned Deliv. Time (days)": "Planlieferzeit",
    "Base Unit": "Basismengeneinheit",
    "Unrestricted Stock": "Frei verwendbar",
    "Min": "Meldebestand",
    "Max": "Höchstbestand",
    "Posting Date": "Buchungsdatum",
    "Time of Entry": "Erfassungsuhrzeit",
    "Material Document": "Materialbeleg",
    "Item": "Position",
    "Movement Type": "Bewegungsart",
    "Quantity": "Menge",
    "Qty": "Menge",
    "Unit": "ME",
    "Purchase Order": "Bestellung",
    "Order": "Auftrag",
    "Purchasing Document": "Einkaufsbeleg",
    "Still to be delivered": "Noch zu liefern (Menge)",
    "Document Date": "Belegdatum",
    "Delivery Date": "Lieferdatum",
    "Order Type": "Auftragsart",
    "Component": "Komponente",
    "Actual Finish Date": "Istendtermin",
    "Actual Finish Time": "Ist-Ende Uhrzeit",
    "Downtime h": "Ausfalldauer",
    "date": "Datum",
    "machine_id": "Maschine",
}
_AMOUNTS = ("Unrestricted Stock", "Min", "Max", "Quantity", "Qty", "Still to be delivered")


def as_german_sap(path):
    """One of the packaging plant's files as a German SAP saves it, with its columns reversed."""
    read = read_table(path)

    def cell(row, column):
        given = row.cell(column)
        if column in ("Material", "Component"):
            return given.zfill(18)
        if column.endswith(("Date", "date")):
            return ".".join(reversed(given.split("-")))
        if column in _AMOUNTS or column == "Moving Price":
            return german(row.number(column), 3 if column in _AMOUNTS else 2)
        return given.replace(".", ",") if given[:1].isdigit() else {"PC": "ST"}.get(given, given)

    columns = read.columns[::-1]
    rows = ([cell(row, each) for each in columns] for row in read.rows)
    titles = ([title.replace("as of", "Stand")] for title in read.layout.titles)
    return text([*titles, [_GERMAN.get(each, each) for each in columns], *rows], ";", "cp1252")
