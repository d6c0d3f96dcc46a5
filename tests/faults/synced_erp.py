"""A second SAP stand-in, which is read back while a simulated buyer and storekeeper work in it."""

import random
from collections import deque
from functools import partial

from tests.support.relaying import sap_section
from tests.support.sap_erp import BLOCKED, PLANT
from tests.support.sap_staff import BASE_STOCK, AuditedSap, Staff

SYNCED = ("BEARING", "OIL", "SEAL")
DESTINATION = "stores"
_SETTINGS = f"""
parts = {list(SYNCED)}
page_size = 200
follow_every = "1 seconds"
timeout = "2 seconds"
settle_time = "8 seconds"
"""
_PART = f"""
ordering = {{ rule = "base_stock", base_stock = {BASE_STOCK}, auto_approve_under = 10000 }}
"""


class SyncedErp(AuditedSap):
    """Each function in `between_reads` is called before one read."""

    def __init__(self, seed):
        super().__init__(SYNCED)
        self.delay, self.rows_at_once = 2.5, 100
        self.staff = Staff(self.books, SYNCED, random.Random(seed))
        self.between_reads = deque()
        self.before_read = lambda _: self.between_reads and self.between_reads.popleft()()
        self._opening_documents = len(self.books.documents)

    @property
    def plant_section(self):
        parts = "".join(f"[parts.{name}]{_PART}" for name in SYNCED)
        return parts + sap_section(self, DESTINATION, _SETTINGS, reads=True)

    def work(self, chance):
        """Some things at once, a movement of stock among them, and one in the middle of a round."""
        material = chance.choice(SYNCED)
        for _ in range(3):
            self.let_act(self.staff)
        self.let_act(
            self.staff, lambda: self.staff.do_issue(material) or self.books.post("701", material, 1)
        )
        self.at_a_read(chance, partial(self.let_act, self.staff))

    def at_a_read(self, chance, action):
        self.between_reads += [*[lambda: None] * chance.randrange(5), action]

    def cause_a_need(self, material):
        """Issue it until a requisition is due, after taking in what is on order if need be."""
        staff = self.staff
        steps = (staff.do_issue, staff.do_pass_inspection, staff.do_receive, staff.do_convert)
        with self.lock:
            while self.position(material) >= BASE_STOCK:
                self.let_act(staff, lambda: any(step(material) for step in steps))

    def figures(self):
        """Each part's stock on hand and on order."""
        with self.lock:
            return {each: (self.books.on_hand(each), self.books.on_order(each)) for each in SYNCED}

    def stock_changes(self):
        """The numbers of the documents, since the opening, that changed a part's usable stock."""
        return {
            document["MaterialDocument"]
            for document in self.books.documents[self._opening_documents :]
            if sum(
                item["change"]
                for item in document["to_MaterialDocumentItem"]()
                if item["Plant"] == PLANT
                and item["InventoryStockType"] != BLOCKED
                and not item["AccountAssignmentCategory"]
            )
        }
