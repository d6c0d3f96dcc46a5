"""The simulated plant of a fault run, and the messages that it sends. All follows from the seed."""

import json
import random
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

from benchmarks.fleet import LEAD_TIME, MEAN_LIFE, REVIEW, WINDOW, fleet_events
from forespare_stream.producer import batch_by_part
from tests.support.histories import EVERY_RULE, muddled_history
from tests.support.live import at, counted, event, issued
from tests.support.mistakes import void_of

SPARES = [f"SPARE-{number}" for number in range(20)]
ORDERS_A_BURST = 3
"""Nobody else orders the spares, so each burst is sure to give the ERP this many requests."""
SENT_SLIP = "SLIP-SENT"
"""Its two issues do not race: one is voided in its own message, and one in the last burst."""
_RACED_SLIPS = [f"SLIP-{number}" for number in range(12)]
"""Every second one's suggestions wait for the planner."""
SLIPS = [*_RACED_SLIPS, SENT_SLIP]
"""Parts with mistyped issues."""
SLIP_STOCK = 1_000_000
_SLIPS_A_BURST = 3
_VOID_LAGS = (-1, 0, 0, 1, 1, 2, 4)
"""By how many bursts a void follows its event. Within one burst, either may come first."""
_FLEET_PARTS, _SHIFTS = 40, 100
_REPEATED = 0.01
_QUIET = 600
"""The spares lie unused up to this shift, so a job has reason to propose fewer."""
_SPARE_STOCK = 500
_SPARE = f"""
ordering = {{ rule = "base_stock", base_stock = {_SPARE_STOCK}, auto_approve_under = 1000 }}
spares = {{ demand_per_year = 2, emergency_cost = 3000 }}
"""


@dataclass(frozen=True)
class Burst:
    """`messages` are (key, value). They hold `events`, and one unreadable message more."""

    messages: list[tuple[str, bytes]]
    events: list[bytes]
    unreadable: bytes


class Traffic:
    """`events` valid events in bursts, with repeats and poison on top.

    Some are mistakes and their voids, and `clean` gives the history without those.
    """

    def __init__(self, events, bursts, seed):
        self._chance = random.Random(seed)
        self._machines = max(2, events // (_FLEET_PARTS * _SHIFTS))
        muddled = muddled_history(seed, min(events // 20, 4000))
        demands = [
            issued(
                _QUIET + use // 5, 1 + use % 3, part=self._chance.choice(SPARES), id=f"use-{use}"
            )
            for use in range(bursts * ORDERS_A_BURST)
        ]
        counts = [
            counted(shift, _SPARE_STOCK, part=part, id=f"count-{shift}-{part}")
            for shift in (1, _QUIET)
            for part in SPARES
        ]
        counts += [counted(1, SLIP_STOCK, part=part, id=f"count-{part}") for part in SLIPS]
        self._untrue = set()
        slips, wrong, voids = self._mistakes(muddled, bursts, seed)
        unsent, sent = (issued(2, 7, part=SENT_SLIP, id=each) for each in ("unsent", "sent"))
        at_once, at_last = (void_of(each, time=_time_of(each)) for each in (unsent, sent))
        counts += [unsent, at_once, sent]
        voids[-1].append(at_last)
        self._untrue |= {unsent, at_once, sent, at_last}
        rest = events - sum(map(len, (muddled, demands, counts, slips, wrong, *voids)))
        fleet = list(islice(fleet_events(_FLEET_PARTS, self._machines, events, seed), rest))
        self.bursts = []
        for number in range(bursts):
            shares = [
                _share(each, number, bursts) for each in (fleet, muddled, demands, slips, wrong)
            ]
            mixed = self._mixed([*shares, voids[number]])
            self.bursts.append(self._burst(number, counts * (not number) + mixed))

    def clean(self, bursts):
        return [body for burst in bursts for body in burst.events if body not in self._untrue]

    @property
    def parts_section(self):
        """Parts with every rule, a fleet whose buyers race the relay, and spares."""
        fleet = f"""
lead_time = "{LEAD_TIME} shifts"
lifetime.modes = [{{ family = "exponential", scale = {MEAN_LIFE} }}]
predictor = {{ recall = 0.8, fallout = 0.2, window = ["0 shifts", "{WINDOW} shifts"] }}
inspection = {{ rule = "window", threshold = 0.6 }}
ordering.rule = "up_to"
ordering.review = "{REVIEW // 3} shifts"
ordering.order_up_to = {self._machines * 3 // 2}
ordering.expected_ok = true
ordering.auto_approve_under = 1000000
"""
        return (
            EVERY_RULE
            + "".join(f"[parts.P{number}]{fleet}" for number in range(_FLEET_PARTS))
            + "".join(f"[parts.{name}]{_SPARE}" for name in SPARES)
            + "".join(
                f'[parts.{name}.ordering]\nrule = "base_stock"\nbase_stock = {SLIP_STOCK}\n'
                + ("" if name in _RACED_SLIPS[::2] else "auto_approve_under = 1e9\n")
                for name in SLIPS
            )
        )

    def _mistakes(self, muddled, bursts, seed):
        """Gives the issues of the SLIPS, wrong events of every type, and each burst's voids."""
        chance, voids = self._chance, [[] for _ in range(bursts)]
        # Each is larger than the last, so that it calls for an order despite an earlier surplus.
        slips = [
            issued(2 + use // 20, 1 + use, part=chance.choice(_RACED_SLIPS), id=f"slip-{use}")
            for use in range(bursts * _SLIPS_A_BURST)
        ]
        wrong = muddled_history(f"wrong-{seed}", len(muddled) // 5)

        def void(body, burst):
            burst = min(max(0, burst + chance.choice(_VOID_LAGS)), bursts - 1)
            voids[burst].append(made := void_of(body, time=_time_of(body)))
            self._untrue.add(made)
            return made, burst

        for burst in range(bursts):
            slipped = _share(slips, burst, bursts)
            for body in _share(wrong, burst, bursts) + slipped:
                made = void(body, burst)
                if body in slipped and chance.random() < 0.2:  # it was right after all
                    void(*made)
                else:
                    self._untrue.add(body)
            for body in _share(muddled, burst, bursts)[::20]:
                void(*void(body, burst))
        return slips, wrong, voids

    def _mixed(self, lists):
        """Shuffled together, each in its own order."""
        turns = [turn for each in lists for turn in [iter(each)] * len(each)]
        self._chance.shuffle(turns)
        return [next(turn) for turn in turns]

    def _burst(self, number, new):
        chance = self._chance
        earlier = chance.choice(self.bursts).events if self.bursts else []
        repeats = chance.sample(earlier, min(len(earlier), 1 + int(_REPEATED * len(new))))
        events = self._mixed([new, repeats, [_unusable_event(number)]])
        pack = chance.choice([1, 1, 25]) if number else 25
        messages = [
            (part, b"[%b]" % b",".join(group) if pack > 1 else group[0])
            for part, group in batch_by_part(
                ((json.loads(e)["subject"], e) for e in events), pack, 900_000
            )
        ]
        unreadable = chance.choice([b'[{"cut off": %d', b"\xff\xfe %d", b"<event>%d"]) % number
        messages.insert(chance.randrange(len(messages)), (chance.choice(SPARES), unreadable))
        return Burst(messages, events, unreadable)


def _time_of(body):
    return datetime.fromisoformat(json.loads(body)["time"])


def _share(events, number, shares):
    return events[len(events) * number // shares : len(events) * (number + 1) // shares]


def _unusable_event(number):
    time = at(1)
    if number % 2:
        return event("stock.issued", time, "NO-SUCH-PART", id=f"bad-{number}", quantity=1)
    good = json.loads(event("stock.issued", time, SPARES[0], id=f"bad-{number}", quantity=1))
    return json.dumps(good | {"data": {"quantity": "many"}}).encode()
