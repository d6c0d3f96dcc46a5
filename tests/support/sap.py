"""A stand-in for six of SAP's OData services, with faults that can be switched on.

Like the real one it has no idempotency key: every accepted POST makes a document. Where SAP's
schemas are at hand, each request and reply is checked against them, and leaving the `with` block
fails if one did not fit.
"""

import base64
import json
import re
import secrets
import threading
import time
from collections import deque
from urllib.parse import parse_qsl, quote, unquote_plus, urlencode, urlsplit

from tests.support import odata, sap_schemas
from tests.support.loopback import LoopbackServer
from tests.support.sap_erp import Books

TOKEN_PATH = "/sap/bc/sec/oauth2/token"
_V2 = re.compile(r"/sap/opu/odata/sap/(\w+)/(\w*)")
_V4 = "/sap/opu/odata4/sap/api_purchaserequisition_2/srvd_a2x/sap/purchaserequisition/0001/"
_V4_NAMES = {
    "PurchaseReqn": "A_PurchaseRequisitionHeader",
    "PurchaseReqnItem": "A_PurchaseRequisitionItem",
    "_PurchaseRequisitionItem": "to_PurchaseReqnItem",
    "_PurReqn": "to_PurchaseReqn",
}
_V2_NAMES = {v2: v4 for v4, v2 in _V4_NAMES.items()}
FAULTS = {
    "lost_answer": "makes the document and drops the connection",
    "lost_request": "drops the connection and makes nothing",
    "gateway_error": "makes the document and answers 504",
    "server_error": "answers 500 and makes nothing",
    "late": "makes the document only after `delay` seconds",
    "hang": "makes the document and answers only once `released` is set",
}
READ_FAULTS = {
    "empty_page": "gives no rows, and a link to the next page",
    "time_out": "answers only after `delay` seconds",
    "lost_answer": "drops the connection",
    "server_error": "answers 500",
}


class Sap(LoopbackServer):
    """Each name in `faults` spoils one POST, and each in `read_faults` one GET.

    `down` refuses all requests. Change `books` under `lock`.
    """

    user = "FORESPARE"
    password = "sap-test-password"
    client_secret = "sap test+secret/=="

    def __init__(self, port=0):
        super().__init__(port)
        self.books, self.lock = Books(), threading.RLock()
        self.requisitions, self.notifications = [], []
        """As they were posted."""
        self.faults, self.read_faults = deque(), deque()
        self.down = self.trusts_certificate = False
        self.delay = 1.0
        self.rows_at_once = 1000
        self.required = {"Material", "Plant", "RequestedQuantity"}
        self.forbidden = set()
        """Services that the user has no right to."""
        self.before_read = lambda entity_set: None
        self.posts = self.refused_sign_ins = self.rows_read = self.links_given = 0
        self.access_tokens, self.violations = [], []
        self._sessions, self._lapsed = {}, 0

    def __exit__(self, *exception):
        super().__exit__(*exception)
        assert not self.violations, self.violations[:3]

    def expire_tokens(self):
        """Both CSRF tokens and OAuth's."""
        self._sessions.clear()
        self._lapsed = len(self.access_tokens)

    def references(self):
        return [each["PurReqnDescription"] for each in self.requisitions]

    def answer(self, request):
        url = urlsplit(request.path)
        if self.down:
            return 503, {}, b"Service Unavailable"
        if url.path == TOKEN_PATH:
            return self._access_token(request)
        if not self._is_signed_in(request.headers["Authorization"]):
            self.refused_sign_ins += 1
            return 401, {}, b"Logon failed"
        is_v4 = url.path.startswith(_V4)
        if is_v4:
            name = url.path.removeprefix(_V4)
            service, name = "API_PURCHASEREQ_PROCESS_SRV", name and _V4_NAMES[name]
        elif found := _V2.fullmatch(url.path):
            service, name = found.groups()
        else:
            return _error(404, "Resource not found")
        if service in self.forbidden:
            return _error(403, f"No authorization to access service {service}")
        if not name and request.headers["X-CSRF-Token"] == "Fetch":
            cookie, token = f"SAP_SESSIONID={secrets.token_hex(8)}", secrets.token_hex(8)
            self._sessions[cookie] = token
            return 200, {"Set-Cookie": f"{cookie}; path=/", "x-csrf-token": token}, b'{"d": {}}'
        try:
            kind = sap_schemas.entity_sets(service)[name] if sap_schemas.are_present() else None
            serve = self._get if request.method == "GET" else self._post
            return serve(request, name, kind, dict(parse_qsl(url.query)), is_v4)
        except (sap_schemas.SchemaError, ValueError, KeyError, TypeError) as error:
            self.violations.append(f"{request.path}: {error!r}")
            return _error(400, str(error), is_v4)

    def _is_signed_in(self, authorization):
        if authorization is None:
            return self.trusts_certificate
        basic = base64.b64encode(f"{self.user}:{self.password}".encode()).decode()
        bearers = [f"Bearer {each}" for each in self.access_tokens[self._lapsed :]]
        return authorization in (f"Basic {basic}", *bearers)

    def _access_token(self, request):
        form = dict(parse_qsl(request.body.decode()))
        given = form.get("client_id"), form.get("client_secret")
        if basic := request.headers["Authorization"]:
            pair = base64.b64decode(basic.removeprefix("Basic ")).decode()
            given = tuple(map(unquote_plus, pair.split(":")))
        if given != (self.user, self.client_secret) or form["grant_type"] != "client_credentials":
            self.refused_sign_ins += 1
            return 401, {}, b'{"error": "invalid_client"}'
        self.access_tokens.append(token := secrets.token_urlsafe())
        granted = {"access_token": token, "token_type": "Bearer", "expires_in": "3600"}
        return 200, {}, json.dumps(granted).encode()

    def _get(self, request, name, kind, options, is_v4):
        if is_v4 and "$expand" in options:
            path, bracket, rest = options["$expand"].partition("(")
            query = odata.Query(options | {"$expand": _V4_NAMES[path] + bracket + rest}, is_v4)
        else:
            query = odata.Query(options, is_v4)
        if kind:
            sap_schemas.check_query(kind, query)
        fault = self.read_faults.popleft() if self.read_faults else None
        assert fault is None or fault in READ_FAULTS
        if fault in ("lost_answer", "server_error"):
            return None if fault == "lost_answer" else _error(500, "Short dump")
        if fault == "time_out":
            self.released.wait(self.delay)
        start, _, turn = options.get("$skiptoken", "0-0").partition("-")
        end = int(start) + (0 if fault == "empty_page" else self.rows_at_once)
        with self.lock:
            self.before_read(name)
            is_notification = name == "MaintenanceNotification"
            rows = query.run(self.notifications if is_notification else self.books.rows(name))
            page = [odata.as_json(row, query.select, is_v4) for row in rows[int(start) : end]]
        self.rows_read += len(page)
        for entity in page if kind else ():
            sap_schemas.check_entity(kind, entity, is_v4=is_v4)
        content = {"value": [_renamed(each, _V2_NAMES) for each in page]}
        if not is_v4:
            content = {"results": page}
        if end < len(rows) or fault == "empty_page":
            self.links_given += 1
            rest = urlencode(options | {"$skiptoken": f"{end}-{int(turn) + 1}"}, quote_via=quote)
            link = f"{name}?{rest}" if is_v4 else f"{self.url}{urlsplit(request.path).path}?{rest}"
            content["@odata.nextLink" if is_v4 else "__next"] = link
        return 200, {}, json.dumps(content if is_v4 else {"d": content}).encode()

    def _post(self, request, name, kind, options, is_v4):
        token = self._sessions.get(request.headers["Cookie"])
        if token is None or token != request.headers["X-CSRF-Token"]:
            return 403, {"x-csrf-token": "Required"}, b"CSRF token validation failed"
        self.posts += 1
        posted = json.loads(request.body)
        document = _renamed(posted, _V4_NAMES) if is_v4 else posted
        if kind:
            sap_schemas.check_entity(kind, document, is_v4=is_v4, is_new=True)
        items = None
        if name == "A_PurchaseRequisitionHeader":
            items = posted["_PurchaseRequisitionItem" if is_v4 else "to_PurchaseReqnItem"]
            items = items if is_v4 else items["results"]
            if missing := sorted(name for item in items for name in self.required - item.keys()):
                return _error(400, f"Enter {missing[0]}", is_v4)
        fault = self.faults.popleft() if self.faults else None
        assert fault is None or fault in FAULTS
        if fault in ("lost_request", "server_error"):
            return None if fault == "lost_request" else _error(500, "Short dump")
        if fault == "late":
            time.sleep(self.delay)
        with self.lock:
            key = self._create(posted | {"client": options.get("sap-client")}, items)
        if fault == "hang":
            self.released.wait()
        if fault in ("lost_answer", "gateway_error"):
            return None if fault == "lost_answer" else (504, {}, b"Gateway Timeout")
        if kind:
            sap_schemas.check_entity(kind, key, is_v4=is_v4)
        return 201, {}, json.dumps(key if is_v4 else {"d": key}).encode()

    def _create(self, document, items):
        if items is None:
            key = {"MaintenanceNotification": str(20_000_001 + len(self.notifications))}
            reference = document["MaintNotifExtReferenceNumber"].upper()
            self.notifications.append(document | key | {"MaintNotifExtReferenceNumber": reference})
            return key
        made = None
        for item in items:
            made = self.books.request(
                re.sub(r"^0+(?=\d+$)", "", item["Material"]),
                item["RequestedQuantity"],
                document["PurReqnDescription"],
                item.get("BaseUnit"),
                odata.parse_day(item["DeliveryDate"]) if "DeliveryDate" in item else None,
                beside=made,
                Plant=item["Plant"],
                PurchaseRequisitionItem=item["PurchaseRequisitionItem"],
                RequirementTracking=item.get("RequirementTracking", "").upper(),
            )
        key = {"PurchaseRequisition": made["PurchaseRequisition"]}
        self.requisitions.append(document | key)
        return key


def _renamed(entity, names):
    return {names.get(name, name): value for name, value in entity.items()}


def _error(status, message, is_v4=False):
    error = {"code": "ME/083", "message": message if is_v4 else {"lang": "en", "value": message}}
    return status, {}, json.dumps({"error": error}).encode()
