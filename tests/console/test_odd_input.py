"""Whatever is typed, sent or uploaded, the console answers with a page or a refusal."""

import random
from urllib.parse import quote

import pytest

from tests.support.console import (
    BROWSER,
    COUNTS,
    FORMULA,
    MAPPING,
    MARKUP,
    PARTS_LIST,
    furnished,
    submit,
)

ODD = [
    *("", " ", "0", "-1", "1.5", "1e400", "nan", "inf", "1e-320", "٣", "²", str(10**9), "9" * 19),
    *("\x00", "\x1b[2J", "a\r\nb", "\x85", "\u2028", "\u202e", "\ufeff", "\U0001f527" * 200),
    *("%s", "%(a)s", "{{7}}", "'", "\\", "..", "//[", "x" * 201, "[]", "null", FORMULA),
    *("utf-16", "rot13", "idna", "undefined", "unicode_escape"),
]
ODD_FILES = [b"", b"\x00", b"\xff\xfe\x00\xd8", b"PK\x03\x04", b'"', b"[" * 5000, b"a=1\n" * 2]
TRIES = 3
"""For each field. Up to len(ODD), for a longer search."""
TABLE_OPTIONS = ("decimal", "dates", "sheet", "encoding")


@pytest.fixture(scope="module")
def client(postgres, tmp_path_factory):
    with postgres.database() as url, furnished(url, tmp_path_factory.mktemp("plant")) as client:
        yield client


def some(choices, seed):
    return random.Random(seed).sample(choices, TRIES)


def forms(client):
    """Each with fields that it takes."""
    [suggestion, *_] = client.get("/v1/decisions?kind=reorder&status=open").json()["items"]
    [job, *_] = client.get("/v1/repair-queue").json()["items"]
    id, record = suggestion["id"], {"entry": "e", "part": FORMULA, "note": "n"}
    order = {"movement": "order.received", "new_order": "1", "suggestion": id, "serial": "s"}
    return [
        ("/record/count", record | {"on_hand": 1, "date": "", "time": "", "work_order": "w"}),
        ("/record/due", record | {"order": MARKUP, "line": "", "due": "2026-02-01", "back": "/"}),
        ("/undo", {"entry": "e", "source": "/test", "id": MARKUP, "restore": "1", "note": "n"}),
        ("/data-health/discrepancies", {"answer": "dismiss", "through": 9, "of_part": "PUMP"}),
        ("/data-health/discrepancies/picked", {"answer": "dismiss", "pick": id}),
        ("/record/machine", record | {"work": "replaced worn", "machine": "M3", "serial": "s"}),
        ("/record/machine", record | {"work": "installed", "new_machine": "M9"}),
        ("/decisions/answer", {"decision": id, "answer": "change", "quantity": 9, "note": "n"}),
        ("/decisions/answer-together", {"answer": "approve", f"quantity:{id}": 9, "pick": id}),
        ("/record/movement", record | order | {"quantity": 1}),
        ("/repair-queue/mark", {"job": job["id"], "mark": "hold", "note": "n"}),
        ("/record/movement", {"part": "PUMP", "movement": "stock.issued", "quantity": 1}),
        ("/policies/proposals/1", {"answer": "reject", "note": "n"}),
        ("/policies/jobs", {"new_part": "PUMP"}),
        (
            "/settings",
            {
                "part": "PUMP",
                "version": 2,
                "price": 11,
                "lead_time": "8 days",
                "hand_back": "description",
            },
        ),
        ("/add-part", {"new_part": "NEW", "unit": "L", "decimals": 1, "ordering.rule": "none"}),
        ("/policies/versions", {"part": "PUMP", "version": 1}),
        ("/data-health/rejected/1", {"answer": "retry", "event": "{}"}),
        ("/data-health/deliveries/1", {"answer": "discard"}),
        ("/sign-in", {"next": "/", "name": "n"}),
    ]


def crashes(requests):
    return [what for what, response in requests if response.status_code >= 500]


def test_odd_values_in_any_form_are_taken_or_refused_and_spoil_no_page(client):
    assert not crashes(
        ((address, field, value), submit(client, address, **fields | {field: value}))
        for address, fields in forms(client)
        for field in fields
        for value in some(ODD, address + field)
    ) + crashes((each, client.get(each, headers=BROWSER)) for each in client.pages)


def test_odd_values_in_any_address_give_a_page(client):
    plan, preview = client.exports[2].removesuffix("/plan"), client.pages[-1]
    keys = {
        "/?show=inspect": ["after", "whose"],
        "/machines?": ["q", "after"],
        "/machine?name=M1": ["name", "after", "events_after"],
        "/orders?sort=value": ["q", "supplier", "least"],
        "/orders?show=finished": ["after"],
        "/data-health?x=": ["after"],
        "/parts?sort=price&q=pum": ["q", "after"],
        "/parts/PUMP?x=": ["machine", "machines_after", "events_before"],
        "/parts/?x=": ["part"],
        "/repair-queue?x=": ["group"],
        "/policies?x=": ["part", "after"],
        "/sign-in?x=": ["next"],
        f"{plan}?aim=service": ["amount", *TABLE_OPTIONS],
        f"{plan}?aim=budget": ["amount"],
        f"{plan}/curve.xlsx?aim=budget-service": ["amount"],
        f"{preview}?x=": TABLE_OPTIONS,
    }
    addresses = [
        f"{page}&{key}={quote(value)}"
        for page, own in keys.items()
        for key in own
        for value in some(ODD, page + key)
    ]
    assert not crashes((each, client.get(each, headers=BROWSER)) for each in addresses)


def test_odd_files_and_cells_are_explained(client):
    def spoiled(text, *cells):
        odd = [text.replace(cell, value).encode() for cell in cells for value in some(ODD, cell)]
        return [*ODD_FILES, *odd]

    mapping, counts, parts = ("m.toml", MAPPING), ("c.csv", COUNTS), ("p.csv", PARTS_LIST)
    history = "part,date,quantity\nBELT,2025-01-09,3\nBELT,2025-08-09,77\n"
    uploads = [
        *(
            ("import", {"mapping": ("m.toml", each), "tables": counts})
            for each in spoiled(MAPPING, "counts", "Europe/Amsterdam")
        ),
        *(
            ("import", {"mapping": mapping, "tables": ("c.csv", each)})
            for each in spoiled(COUNTS, "2026-01-09", "7")
        ),
        *(
            ("planning", {"parts": ("p.csv", each)})
            for each in spoiled(PARTS_LIST, "BELT", "20", "300", "4", "30")
        ),
        *(
            ("planning", {"parts": parts, "history": ("h.csv", each)})
            for each in spoiled(history, "2025-01-09", "77")
        ),
        *(("planning", {"parts": (name, PARTS_LIST)}) for name in some(ODD, "names")),
    ]
    assert not crashes(
        (files, client.post(f"/{page}/upload", files=files, follow_redirects=True))
        for page, files in uploads
    )
