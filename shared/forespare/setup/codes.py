"""What the codes in a column usually mean: movement types, locations, work types and statuses."""

import re
from collections.abc import Mapping
from functools import partial

from forespare.setup.roles import words

MOVEMENTS = {
    "issue": "taken from the store and used",
    "return": "brought back to the store",
    "receipt": "delivered by a supplier",
    "supplier_return": "sent back to the supplier, or a receipt reversed",
    "gain": "added to stock, but not bought",
    "loss": "scrapped, lost or sent away",
    "adjustment": "a correction, up or down by its sign",
    "transfer": "moved between storerooms",
    "none": "no change of stock",
}
_SAP_MOVEMENTS = {
    "issue": "201 221 231 241 251 261 281 291 601",
    "return": "202 222 232 242 252 262 282 292 602",
    "receipt": "101 105 109 123",
    "supplier_return": "102 106 110 122",
    "gain": "162 501 511 521 531 542 552 554 561 642 701 703 712 714",
    "loss": "161 502 512 522 532 541 551 553 562 641 702 704 711 713",
    "adjustment": "301 302 303 304 305 306 309 310",
    "transfer": "311 312 313 314 315 316",
    "none": "103 104 107 108 124 125 321 322 323 324 325 326 343 344 349 350 555 556 707 708",
}
SAP_MOVEMENTS = {code: key for key, codes in _SAP_MOVEMENTS.items() for code in codes.split()}
_MOVEMENT_WORDS = {
    "supplier_return": r"(return|retour|ruck).*(vendor|supplier|liefer|leveranc|fourniss)"
    r"|(vendor|supplier|purchase|po) return|^rtv$|rucklieferung|voidreceipt"
    r"|(revers|storno|cancel).*(receipt|eingang)|(receipt|eingang).*(revers|storno|cancel)",
    "return": r"return|retour|ruckgabe|ruckbuchung|rucklagerung|devoluci|^ret$"
    r"|(revers|storno|cancel).*(issue|ausgang|entnahme)|(issue|ausgang|entnahme).*(revers|storno)",
    "none": r"cost ?adj|capcstadj|revalu|invoice|reserv|rechnung",
    "transfer": r"transfer|umlager|umbuch|^move$|^trf$|^xfer$|verplaats",
    "loss": r"scrap|schrott|write ?off|\bloss|damage|negative adj|rebut|afkeur",
    "gain": r"positive adj|opening|initial|anfangsbestand|insertitem|\bfound\b|^output$",
    "adjustment": r"adj|\b(re|cycle|stock)?count|inventur|stock ?take|korrektur|correct|reconcil"
    r"|telling|inventaire",
    "receipt": r"recei|purchase|eingang|zugang|einkauf|lieferung|ontvangst|reception|entree|entrada"
    r"|^(in|gr|grn|we|rec|rcv|rct|rcpt|po)$",
    "issue": r"issue|consum|usage|withdraw|entnahme|ausgang|abgang|ausgabe|verbrauch|uitgifte"
    r"|verbruik|sortie|salida|work order|production line|sales order"
    r"|^(out|uit|gi|wa|iss|used?|sale|verkauf)$",
}
DIRECTIONS = {"in": "into the store", "out": "out of the store"}
_DIRECTION_WORDS = {
    "in": r"^(s|soll|d|debit|in|i|e|ein|eingang|zugang|receipt|inbound)$",
    "out": r"^(h|haben|c|credit|out|o|a|aus|ausgang|abgang|issue|outbound)$",
}
LOCATIONS = {
    "store": "one of the storerooms",
    "supplier": "a supplier",
    "use": "where parts are used",
    "other": "scrap, inventory differences or elsewhere",
}
_LOCATION_WORDS = {
    "supplier": r"vendor|supplier|lieferant|leverancier|fournisseur",
    "other": r"scrap|adjust|inventory loss|ausschuss|schrott|inventur|bestandskorr|transit",
    "use": r"production|consum|customer|produktion|verbrauch|kunde|virtual.*(maint|repair)",
    "store": r"stock|\bstores?\b|storeroom|lager|bestand|shelf|warehouse|\bwh\d*\b|magaz",
}
WORK = {
    "failed": "the part had failed",
    "worn": "it was found worn",
    "preventive": "a planned replacement",
    "other": "replaced for another reason",
    "none": "no replacement",
}
_WORK_WORDS = {
    "failed": r"^(pm01|cm|em|bd|brk|rm|cor|corr)$|break ?down|correct|emergen|fail|unplan|unsched"
    r"|reactive|repair|fault|broke|defe[ck]t|storung|ausfall|ungeplant|instandsetz|reparat|storing"
    r"|korrektiv|panne|curati|averia",
    "worn": r"worn|\bwear\b|verschl|versleten|usure",
    "preventive": r"^(pm0[23]|pm|ppm|pdm|prev)$|prevent|pravent|planned|sched|predict|wartung"
    r"|geplant|vorbeug|routine|gepland",
}
ORDER_STATES = {"open": "still to be delivered", "closed": "not, or no longer, expected"}
_ORDER_WORDS = {
    "closed": r"cancel|^can$|close|complete|fully|^received$|^delivered$|invoiced|reject|delet"
    r"|draft|rfq|revisd|storn|erledigt|abgeschl|geloscht|entwurf|^geliefert$",
    "open": r"open|appr|inprg|release|partial|partly|confirm|order|purchase|sent|pending|transit"
    r"|to receive|late|overdue|offen|bestell|freigegeben|teil",
}
POSTING_STATES = {"done": "it has happened", "pending": "planned or cancelled"}
_POSTING_WORDS = {
    "pending": r"cancel|^can$|draft|wait|^w(appr|matl|sch)$|^appr$|^inprg$|progress|ready|availab"
    r"|assigned|^new|open|plan|sched|storn|entwurf|offen|bereit"
    r"|\bnot\b|nicht|incomplete|unfinished|hold",
    "done": r"done|comp|close|posted|finish|repaired|teco|clsd|erledigt|gebucht|abgeschl|fertig",
}
BLOCKED = ("obsolete", "pendobs", "inactive", "blocked", "discontinued", "deleted", "gesperrt")
"""The statuses of a part that is no longer to be bought."""
YES = ("x", "1", "y", "yes", "j", "ja", "true", "wahr")


def _meaning(code: str, patterns: Mapping[str, str]) -> str | None:
    text = words(code)
    return next((key for key, pattern in patterns.items() if re.search(pattern, text)), None)


def movement_meant(code: str) -> str | None:
    return SAP_MOVEMENTS.get(code.partition(" ")[0]) or _meaning(code, _MOVEMENT_WORDS)


def direction_meant(code: str) -> str | None:
    return {"+": "in", "-": "out"}.get(code) or _meaning(code, _DIRECTION_WORDS)


def order_state_meant(code: str) -> str | None:
    is_partial = re.search(r"partial|partly|\bnot\b|incomplete|teil", words(code))
    return "open" if is_partial else _meaning(code, _ORDER_WORDS)


location_meant = partial(_meaning, patterns=_LOCATION_WORDS)
work_meant = partial(_meaning, patterns=_WORK_WORDS)
posting_state_meant = partial(_meaning, patterns=_POSTING_WORDS)
