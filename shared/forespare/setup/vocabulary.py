"""What ERPs and people call the columns of each kind of table.

The names are SAP's English and German labels and its field names, those of Odoo, Dynamics, Maximo
and Oracle, and everyday ones in five languages. The likelier come first.
"""

from dataclasses import replace

from forespare.setup.roles import Role

IGNORE = "ignore"
KINDS = {
    "parts": "Parts or stock list",
    "movements": "Goods movements",
    "orders": "Open orders",
    "work_orders": "Work orders",
    "scores": "Scores or readings",
    IGNORE: "Not used",
}


_PART = Role(
    "part number",
    "text",
    common="Material|MATNR|Material Number|Materialnummer|Material No|Mat No|MatNr|Material-Nr"
    "|Material Code|Part Number|Part No|Part Nr|PartNum|Part ID|Part Code|Part #|Part|P/N"
    "|ITEMNUM|Item Number|Item No|Item Code|Item ID|Item Nr|SKU|Stock Code|Stock Number|Stock No"
    "|Internal Reference|default_code|Interne Referenz|Artikelnummer|Artikelnr|Art Nr|Artikelcode"
    "|Article Number|Article No|Article|Artikel|Teilenummer|Teile-Nr|Sachnummer|Ersatzteilnummer"
    "|Ersatzteil|Teil|Spare Part|Spare|Onderdeel|Code article|Référence article|Artículo|Código"
    "|Product Number|Product Code|Product|product_id|Produkt|Component|Komponente|Item|Code|No|Nr"
    "|Number|Nummer|Reference|Référence|Ref|ID",
    pattern=r"\b(part|item|material|article|spare)\b.*\b(no|nr|num|number|code|id|ref)\b",
)
_PART_ELSEWHERE = replace(_PART, common=_PART.common.partition("|Code|No|")[0])
_UNIT = Role(
    "unit",
    "text",
    common="Base Unit of Measure|Base Unit|BUn|MEINS|Basismengeneinheit|Basis-ME|BME|Base UoM"
    "|ISSUEUNIT|Stock Unit|Inventory Unit|Primary UOM|Unit of Measure|Unit of Measure Code|UoM|U/M"
    "|UM|uom_id|product_uom|product_uom_id|Unit|Mengeneinheit|Maßeinheit|Einheit|ME|Eenheid|Unité"
    "|Unidad",
)
_STOREROOM = Role(
    "storeroom",
    "text",
    common="Storage Location|SLoc|Stor. Location|Stor. Loc|LGORT|Lagerort|LOrt|Storeroom|STORELOC"
    "|Warehouse|Warehouse Code|Whse|Location Code|Subinventory|Location|location_id|Store|Lager"
    "|Magazijn|Magasin|Almacén",
)
_PLANT = Role("plant", "text", common="Plant|Plnt|WERKS|Werk|SITEID|Site|Organization Code")
_POSTING_DATE = (
    "Date|Datum|Fecha|Date/Time|Timestamp|Time Stamp|Zeitstempel|Zeitpunkt|Day|Tag|When|Time"
)
_CLOCK = Role("time of day", "clock", common="Time|Uhrzeit|Zeit|Tijd|Heure|Hora")
_QUANTITY = "Quantity|Qty|Menge|Anzahl|Stück|Aantal|Quantité|Qté|Cantidad|Pieces|Pcs|Units|Count"
_PURCHASE_ORDER = (
    "Purchasing Document|Purch.Doc|Purchasing Doc|Purchase Order|Purchase Order No"
    "|Purchase Order Number|EBELN|Einkaufsbeleg|EinkBeleg|Bestellung|Bestellnummer|Bestell-Nr"
    "|PO|PO Number|PO No|PO #|PONUM|Inkooporder|Bestelling|Bon de commande|Commande|Pedido"
)
_WORK_ORDER = (
    "Work Order|Work Order No|Work Order Number|WONUM|REFWO|WO|WO Number|WO No|Maintenance Order"
    "|Arbeitsauftrag|Werkorder|Werkbon|Job|Job No|Job Number|Ticket"
)
_ORDER = "Order|AUFNR|Auftrag|Auftragsnummer|Order No|Order Number"
_MACHINE = Role(
    "machine",
    "text",
    common="Equipment|EQUNR|Equipment Number|Equipment No|Equipment ID|Equipmentnummer|ASSETNUM"
    "|Asset|Asset ID|Asset No|Asset Number|Asset Tag|Machine|Machine ID|Machine No|Machine Number"
    "|Machine Name|Maschine|Maschinen-Nr|Maschinennummer|Maschinen-ID|Anlage|Máquina|Équipement"
    "|Functional Location|Functional Loc|TPLNR|Technischer Platz|Techn. Platz|Device|Device ID"
    "|Work Center|Line|Linie",
    pattern=r"\b(machine|asset|equipment|maschinen?|anlagen?)\b",
)
_POSITION = Role("position in the machine", "text", common="Slot|Einbauort|Mounting Position|Side")
_STATUS = Role("status", "text", common="Status|State|Line Status|Order Status|Statut|Estado")
_ACCOUNT = Role(
    "account assignment",
    "text",
    common="Acct Assignment Cat|Account Assignment Category|KNTTP|Kontierungstyp",
)

_NO_LEVEL = (
    r"^(?!.*(order (q|size)|lot|los|bestell|pri[cs]|preis|cost|time|zeit|days|life|temp|usage)).*"
)
_PARTS = {
    "part": _PART,
    "on_hand": Role(
        "stock on hand",
        "number",
        "Unrestricted|Unrestricted Stock|Unrestricted-Use Stock|Unrestricted Use|LABST"
        "|Frei verwendbar|Frei verwendbarer Bestand|Bestand frei verwendbar|Frei verw"
        "|Freier Bestand|Quantity On Hand|Qty On Hand|On Hand|On Hand Quantity|On Hand Qty"
        "|Stock On Hand|QOH|SOH|qty_available|CURBAL|CURBALTOTAL|Current Balance"
        "|Physical Inventory|Inventory|Current Stock|Stock|In Stock|Stock Qty|Stock Quantity"
        "|Stock Level|Closing Stock|Closing Balance|Endbestand|Qty In Stock|Total Stock|LBKUM"
        "|Gesamtbestand|Lagerbestand|Bestand"
        "|Istbestand|Aktueller Bestand|Bestandsmenge|Vorrätige Menge|Voorraad|Stock actuel"
        "|En stock|Existencias|Actual Qty|Balance|Available|Available Quantity|Available Physical"
        "|Verfügbar",
        _QUANTITY,
        r"\bon ?hand\b|\bin (stock|stores?)\b|\b(current|actual) (stock|qty)"
        r"|frei verwendbar|unrestricted",
    ),
    "in_inspection": Role(
        "stock in quality inspection",
        "number",
        "In Quality Insp|In Quality Inspection|Quality Inspection|INSME|In Qualitätsprüfung"
        "|In QualPrüfung",
    ),
    "on_order": Role(
        "quantity on order",
        "number",
        common="Ordered In Total|On Order|Qty On Order|Quantity On Order|On Order Qty"
        "|Qty. on Purch. Order|On-Order Stock|Bestellbestand|Incoming|incoming_qty|In bestelling"
        "|Bestellt",
    ),
    "reorder_level": Role(
        "min (reorder point)",
        "number",
        "Reorder Point|MINBE|Meldebestand|Reorder Level|ROP|Order Point|Bestellpunkt|Bestelpunt"
        "|Point de commande|Punto de pedido|Min|Minimum|MINLEVEL|Min Level|Minimum Level"
        "|Min Stock|Minimum Stock|Minimum Stock Level|Min Qty|Min Quantity|Minimum Quantity"
        "|product_min_qty|Mindestbestand|Minimalbestand|Min Bestand|Minimumvoorraad|Stock min"
        "|Stock mini|Mínimo|Safety Stock|Safety Stock Quantity|EISBE|Sicherheitsbestand",
        pattern=rf"{_NO_LEVEL}\bmin(imum)?\b|re ?order (at|point|level)",
    ),
    "order_up_to": Role(
        "max (order up to)",
        "number",
        "Maximum Stock Level|MABST|Höchstbestand|Max|Maximum|MAXLEVEL|Max Level|Maximum Level"
        "|Max Stock|Maximum Stock|Max Qty|Max Quantity|Maximum Quantity|product_max_qty"
        "|Maximum Inventory|Maximalbestand|Max Bestand|Sollbestand|Maximumvoorraad|Stock max"
        "|Stock maxi|Máximo|Order Up To|Target Stock|Par Level",
        pattern=rf"{_NO_LEVEL}\bmax(imum)?\b",
    ),
    "order_quantity": Role(
        "fixed order quantity",
        "number",
        "Reorder Quantity|Reorder Qty|Fixed Lot Size|BSTFE|Feste Losgröße|Economic Order Quantity"
        "|EOQ",
        "ORDERQTY|Order Quantity|Lot Size|Losgröße|Bestellmenge",
    ),
    "multiple": Role(
        "order multiple",
        "number",
        common="Rounding Value|BSTRF|Rundungswert|Order Multiple|Multiple Quantity|qty_multiple"
        "|Multiple|Pack Size",
    ),
    "minimum_order": Role(
        "minimum order",
        "number",
        common="Minimum Lot Size|BSTMI|Mindestlosgröße|Minimum Order Quantity|Min Order Qty|MOQ"
        "|Mindestbestellmenge",
    ),
    "price": Role(
        "price",
        "number",
        common="Moving Price|Moving Average Price|MovAvgPrice|VERPR|Gleitender Preis"
        "|Gleitender Durchschnittspreis|Gleit. Preis|GLD-Preis|Average Cost|AVGCOST|Unit Cost"
        "|Standard Price|STPRS|Standardpreis|Standard Cost|STDCOST|Cost|Cost Price|Purchase Price"
        "|Last Cost|Last Direct Cost|Valuation Rate|Einstandspreis|Einkaufspreis|EK-Preis|Kosten"
        "|Unit Price|Price|Price Each|Cost Each|Stückpreis|Einzelpreis|Preis|Prijs|Inkoopprijs"
        "|Prix|Prix unitaire|Precio|Coste",
        pattern=r"^(?!.*(sale|verkauf|total|list|extended|cent|unit$)).*(\b(price|cost)\b|preis\b)",
    ),
    "price_per": Role(
        "price unit", "number", common="Price Unit|PEINH|Preiseinheit|PE|Per|Pro|Price Per"
    ),
    "stock_value": Role(
        "value of the stock",
        "number",
        common="Value Unrestricted|Wert frei verwendbar|Wert frei verwend|Total Value|SALK3"
        "|Gesamtwert|Stock Value|Inventory Value|Bestandswert|Lagerwert|Value|Wert",
    ),
    "lead_time": Role(
        "lead time",
        "period",
        common="Planned Deliv. Time|Planned Delivery Time|Pl. Deliv. Time|PDT|PLIFZ|Planlieferzeit"
        "|Lead Time|Lead Time Days|Lead Time Calculation|Purchase Lead Time|Delivery Lead Time"
        "|DELIVERYTIME|Delivery Days|Lieferzeit|Wiederbeschaffungszeit|WBZ|Levertijd|Délai"
        "|Plazo de entrega|LT|Delivery",
        pattern=r"lead ?time|deliv\w* (time|days|weeks)|lieferzeit|levertijd|\bdelai\b",
    ),
    "description": Role(
        "description",
        "text",
        common="Material Description|MAKTX|Materialkurztext|Description|Item Description"
        "|Part Description|Short Text|Kurztext|Bezeichnung|Artikelbezeichnung|Materialbezeichnung"
        "|Benennung|Beschreibung|Omschrijving|Désignation|Libellé|Descripción|Part Name|Item Name"
        "|Product Name|Name|Desc|Text|What is it",
        pattern=r"descr|bezeichnung",
    ),
    "supplier": Role(
        "supplier's code",
        "text",
        common="LIFNR|FLIEF|Supplier Number|Supplier No|Supplier Code|Supplier ID|Vendor Number"
        "|Vendor No|Vendor Code|Vendor ID|Vendor Account|Lieferantennummer|Lieferanten-Nr"
        "|Lieferant Nr|Kreditor",
    ),
    "supplier_name": Role(
        "supplier's name",
        "text",
        common="Fixed Supplier|Fixed Vendor|Fester Lieferant|Preferred Supplier|Preferred Vendor"
        "|Primary Supplier|Primary Vendor|Main Supplier|Default Supplier|Hauptlieferant|Supplier"
        "|Vendor|Lieferant|Leverancier|Fournisseur|Proveedor|Supplier Name|Vendor Name"
        "|Lieferantenname|Bought From|Supplied By",
    ),
    "blocked": Role(
        "blocked or obsolete",
        "text",
        common="Purchasing Blocked|Blocked|Gesperrt|Obsolete|Discontinued|Inactive|LVORM"
        "|Deletion Flag|Löschvormerkung|Item Status|Part Status|Status",
    ),
    "unit": _UNIT,
    "storeroom": _STOREROOM,
    "plant": _PLANT,
    "currency": Role("currency", "text", common="Currency|Crcy|WAERS|Währung|Currency Code"),
}
_MOVEMENTS = {
    "part": _PART_ELSEWHERE,
    "date": Role(
        "date",
        "date",
        "Entry Date|CPUDT|Erfassungsdatum|Erfasst am|Posting Date|Pstng Date|BUDAT|Buchungsdatum"
        "|Buch.dat|TRANSDATE|Transaction Date|Movement Date|Physical Date|Issue Date|Date Issued"
        "|Bewegungsdatum|Entnahmedatum|Boekingsdatum|Receipt Date|GR Date|Received On|Date Received"
        "|Eingangsdatum",
        f"Actual Date|Date Done|Effective Date|{_POSTING_DATE}|Document Date|BLDAT|Belegdatum",
    ),
    "clock": replace(
        _CLOCK,
        common=f"Time of Entry|Entry Time|CPUTM|Erfassungsuhrzeit|Erfasst um|{_CLOCK.common}",
    ),
    "movement_type": Role(
        "movement type",
        "text",
        "Movement Type|MvT|Mvmt Type|BWART|Bewegungsart|BwA|Entry Type|Postenart|ISSUETYPE"
        "|TRANSTYPE|Transaction Type|Txn Type|Transaction Code|Movement|Buchungsart|Mutatiesoort"
        "|Type de mouvement|Tipo de movimiento",
        "Type|Typ|Art|Transaction|Vorgang|Voucher Type|Action|Kind|Soort|Tipo",
    ),
    "direction": Role(
        "debit or credit",
        "text",
        "Debit/Credit Ind|Debit/Credit|D/C|SHKZG|Soll/Haben|Soll/Haben-Kennz|S/H|In/Out|Direction"
        "|Richtung",
    ),
    "quantity": Role(
        "quantity",
        "number",
        "Qty Issued|Quantity Issued|Issued Qty|Issue Qty|Qty Used|Quantity Used|Used|Consumed"
        "|Consumption|Usage|Verbrauch|Verbrauchsmenge|Entnahmemenge|Verbruik|Transaction Quantity"
        "|Taken|Qty Taken|Entnommen|Qty Change|Quantity Change|Quantity Done|qty_done",
        f"{_QUANTITY}|Done|Change|Actual Qty",
    ),
    "entry_quantity": Role(
        "quantity in the unit of entry",
        "number",
        "Qty in unit of entry|Qty in Un. of Entry|Quantity in UnE|ERFMG|Menge in ErfassME"
        "|Menge in Erfassungsmengeneinheit|Menge in EME",
    ),
    "quantity_in": Role(
        "quantity in",
        "number",
        "Qty In|In|In Qty|Quantity In|Stock In|Zugang|Eingang|Entrée|Entrada",
        "Received|Receipts|Receipt|Qty Received",
    ),
    "quantity_out": Role(
        "quantity out",
        "number",
        "Qty Out|Out|Out Qty|Quantity Out|Stock Out|Issued|Issues|Issue|Abgang|Ausgang|Entnahme"
        "|Uit|Sortie|Salida",
    ),
    "unit": _UNIT,
    "entry_unit": Role(
        "unit of entry",
        "text",
        "Unit of Entry|EUn|ERFME|Erfassungsmengeneinheit|ErfassungsME|ErfassME|EME",
    ),
    "origin": Role(
        "from location",
        "text",
        "Source Location|From Location|From|Quellort|Von Lagerort|Von",
        "location_id",
    ),
    "destination": Role(
        "to location",
        "text",
        "Destination Location|location_dest_id|To Location|To|Zielort|Nach Lagerort|Nach",
    ),
    "document": Role(
        "document number",
        "text",
        "Material Document|Mat. Doc|Material Doc|MBLNR|Materialbeleg|MatBeleg|Entry No|Lfd. Nr"
        "|Transaction ID|Transaction No|Transaction Number|MATUSETRANSID|MATRECTRANSID"
        "|Movement ID",
        "Belegnummer|Beleg|Document|Document Number|Doc No|ID",
    ),
    "year": Role(
        "document year",
        "number",
        common="Material Doc. Year|Material Document Year|MatYr|MJAHR|Materialbelegjahr",
    ),
    "item": Role(
        "document item",
        "text",
        common="Material Doc.Item|Material Document Item|ZEILE|Materialbelegposition"
        "|Position Materialbeleg|Materialbelegpos|Item|Position|Pos|Line|Line No",
    ),
    "purchase_order": Role("purchase order", "text", common=_PURCHASE_ORDER),
    "work_order": Role("work order", "text", common=f"{_WORK_ORDER}|{_ORDER}"),
    "reference": Role(
        "order of either kind",
        "text",
        common="Source Document|Origin|Document No|Voucher No"
        "|Reference|Ref|Referenz|Référence|Number",
    ),
    "amount": Role(
        "value",
        "number",
        common="Amt.in loc.cur|Amount in LC|Amount in Local Currency|DMBTR|Betrag Hauswähr"
        "|Betrag in Hauswährung|Cost Amount (Actual)|LINECOST|Total Cost|Value|Wert",
    ),
    "storeroom": _STOREROOM,
    "plant": _PLANT,
    "account": _ACCOUNT,
    "status": _STATUS,
}
_ORDERS = {
    "part": replace(_PART, common=f"{_PART_ELSEWHERE.common}|No|Nr"),
    "order": Role(
        "purchase order",
        "text",
        _PURCHASE_ORDER,
        "Order Reference|order_id|Document No|Belegnummer|Order No|Order Number|Order|Order ID",
    ),
    "line": Role(
        "order line",
        "text",
        common="EBELP|PO Item|PO Line|POLINENUM|Line Number|Line No|Line|Item|Position|Pos|Regel",
    ),
    "open": Role(
        "quantity still to come",
        "number",
        "Still to be delivered (qty)|Still to be delivered|To be delivered|To be del|MGLIEF"
        "|Noch zu liefern (Menge)|Noch zu liefern|Noch zu liefernde Menge|Zu liefern|Offene Menge"
        "|Restmenge|Restbestellmenge|Offen|Open Quantity|Open Qty|Qty Open|Open"
        "|Outstanding Quantity|Outstanding Qty|Qty Outstanding|Outstanding|Deliver Remainder"
        "|Remaining Qty|Qty Due|Balance Due|Pending Qty|Openstaand|Reste à livrer|Pendiente",
        "Remaining Quantity|Remaining|Balance",
        r"^(?!.*invoic).*(\b(open|outstanding|remaining|offene?)\b|to be deliv|zu liefern)",
    ),
    "ordered": Role(
        "quantity ordered",
        "number",
        "Ordered|Qty Ordered|Quantity Ordered|Ordered Qty|Ordered Quantity|PO Quantity|Besteld",
        f"Scheduled Quantity|Einteilungsmenge|Order Quantity|ORDERQTY|Bestellmenge|Bestellt"
        f"|product_qty|{_QUANTITY}",
    ),
    "received": Role(
        "quantity received",
        "number",
        common="Received|Received Qty|Qty Received|Quantity Received|Received Quantity|Delivered"
        "|Qty Delivered|Quantity Delivered|Delivered Quantity|WEMNG|Gelieferte Menge|Geliefert"
        "|WE-Menge|Erhalten|Ontvangen|Geleverd|Reçu|Recibido",
        pattern=r"^(?!.*to be).*\b(received|delivered|recd|rcvd|geliefert\w*)\b",
    ),
    "due": Role(
        "delivery date",
        "date",
        "Delivery Date|Deliv. Date|Item Delivery Date|EINDT|Lieferdatum|Liefertermin"
        "|Confirmed Delivery Date|Expected Arrival|Expected Receipt Date|Expected Delivery"
        "|Expected Date|Expected|Promised Date|VENDELIVERYDATE|REQDELIVERYDATE|date_planned|ETA"
        "|Leverdatum|Date de livraison|Fecha de entrega",
        "Due Date|Due|Need By|Required By|Required Date|Scheduled Date|Termin",
        r"deliver|expected|promis|liefer",
    ),
    "ordered_on": Role(
        "order date",
        "date",
        common="Document Date|Doc. Date|BEDAT|Belegdatum|Order Date|PO Date|Bestelldatum|Ordered On"
        "|Date Ordered|Ordered Date|Confirmation Date|date_order|Besteldatum|Created On"
        "|Angelegt am|Date|Datum",
    ),
    "unit": replace(
        _UNIT,
        common=f"Order Unit|OUn|BSTME|Bestellmengeneinheit|Bestell-ME|Purchase Unit|{_UNIT.common}",
    ),
    "deleted": Role(
        "deletion mark", "text", common="Deletion Indicator|LOEKZ|Löschkennzeichen|Deleted"
    ),
    "completed": Role(
        "delivery completed",
        "text",
        common="Delivery Completed|Deliv. Compl|ELIKZ|Endlieferung|Endlieferungskennzeichen"
        "|RECEIPTSCOMPLETE|Completely Received",
    ),
    "suggestion": Role(
        "our suggestion's number",
        "text",
        common="Tracking Number|Req. Tracking Number|BEDNR|Bedarfsnummer",
    ),
    "plant": _PLANT,
    "account": _ACCOUNT,
    "status": _STATUS,
}
_WORK_ORDERS = {
    "part": replace(
        _PART, common=f"Component|Komponente|Bauteil|Part Replaced|{_PART_ELSEWHERE.common}"
    ),
    "machine": _MACHINE,
    "date": Role(
        "date of the work",
        "date",
        "Actual Finish Date|Actual Finish|Act.finish date|Actual End|GETRI|GLTRI|Istende"
        "|Istendtermin|Istende Datum|Istenddatum|ACTFINISH|Finish Date|Finished|Completion Date"
        "|Completed|Completed On|Date Completed|Close Date|Closed|Erledigt am|Replaced On"
        "|Wechseldatum|Actual Start Date|Actual Start|GSTRI|Iststart|ACTSTART|Malfunction Start"
        "|Störungsbeginn|Basic Finish Date|Basic Fin. Date|GLTRP|Eckendtermin|Eckende",
        f"End Date|Enddatum|Reference Date|Bezugsdatum|{_POSTING_DATE}",
        r"finish|complet|\bend\b|ende\b",
    ),
    "clock": replace(
        _CLOCK,
        common=f"Actual Finish Time|GEUZI|Istende Uhrzeit|Istendzeit|Finish Time|{_CLOCK.common}",
    ),
    "work_type": Role(
        "type of work",
        "text",
        "Order Type|AUART|Auftragsart|WORKTYPE|Maintenance Type|WO Type|Work Order Type|Job Type"
        "|Wartungsart|Instandhaltungsart",
        "Reason|Grund|Type|Typ|Art|Category|Kind|Soort|Tipo",
    ),
    "breakdown": Role(
        "breakdown mark", "text", "Breakdown|Breakdown Indicator|MSAUS|Ausfall|Failed|Failure"
    ),
    "work_order": Role("work order", "text", _WORK_ORDER, _ORDER),
    "quantity": Role(
        "quantity",
        "number",
        common=f"Quantity Withdrawn|Entnahmemenge|Qty Used|ITEMQTY|{_QUANTITY}|Bedarfsmenge",
    ),
    "downtime": Role(
        "downtime",
        "number",
        "Downtime|Downtime h|Downtime Hours|Breakdown Duration|AUSZT|Ausfalldauer|Ausfallzeit"
        "|Stillstand|Stillstandszeit",
        pattern=r"down ?time|ausfall|stillstand",
    ),
    "position": _POSITION,
    "plant": _PLANT,
    "status": _STATUS,
}
_SCORES = {
    "part": _PART_ELSEWHERE,
    "machine": replace(_MACHINE, common=f"{_MACHINE.common}|Unit|Unit ID|Tag|ID"),
    "date": Role(
        "date", "date", common=f"Scored At|Prediction Date|Measured At|{_POSTING_DATE}|ts"
    ),
    "clock": _CLOCK,
    "probability": Role(
        "chance of failure",
        "number",
        "Probability|Failure Probability|p_fail|Ausfallwahrscheinlichkeit|Wahrscheinlichkeit",
        pattern=r"^p (fail|aus)|\bprob|wahrsch|chance|\bpfail",
    ),
    "remaining_life": Role(
        "remaining life",
        "number",
        "RUL|Remaining Life|Remaining Useful Life|Restlebensdauer|Days Left|Time To Failure",
        pattern=r"\brul\b|remaining|restleb|restnutz|to fail|\bleft\b|\bttf\b",
    ),
    "score": Role(
        "risk score (higher is worse)",
        "number",
        "Risk Score|Anomaly Score|Risk|Risiko|Score",
        pattern=r"^(?!.*(health|condition|zustand)).*(risk|risiko|anomal|score)",
    ),
    "health": Role(
        "health score (lower is worse)",
        "number",
        "Health|Health Score|Health Index",
        pattern=r"health|condition|zustand",
    ),
    "alarm": Role("alarm, yes or no", "text", "Alarm|Fails|Will Fail|Predicted Failure|Prediction"),
    "sensor": Role(
        "sensor's name",
        "text",
        "Sensor|Sensor Name|Measuring Point|Messpunkt|Metric|Signal|METERNAME|Parameter",
    ),
    "reading": Role(
        "sensor reading", "number", common="Reading|Measured Value|Messwert|Measurement|Value|Wert"
    ),
    "position": _POSITION,
}
VOCABULARY: dict[str, dict[str, Role]] = {
    "parts": _PARTS,
    "movements": _MOVEMENTS,
    "orders": _ORDERS,
    "work_orders": _WORK_ORDERS,
    "scores": _SCORES,
    IGNORE: {},
}
ROLES = {kind: {key: role.label for key, role in each.items()} for kind, each in VOCABULARY.items()}
NEEDED: dict[str, tuple[tuple[str, ...], ...]] = {
    "parts": (("part",),),
    "movements": (
        ("part",),
        ("date",),
        ("quantity", "entry_quantity", "quantity_out", "quantity_in"),
    ),
    "orders": (("part",), ("order",), ("open", "ordered")),
    "work_orders": (("machine",), ("date",), ("part", "work_order")),
    "scores": (
        ("machine",),
        ("date",),
        ("reading", "probability", "remaining_life", "score", "health", "alarm"),
    ),
    IGNORE: (),
}
"""A table needs one role of each group."""
HEADERS = sorted(
    {n for roles in VOCABULARY.values() for role in roles.values() for n in role.names}
)
