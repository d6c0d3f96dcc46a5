"""A machine's running averages of each signal, which the learned rule goes by.

An average is a weighted sum, so a late value is added and a voided one taken out exactly. The
latest values are kept as well: an installation that is entered late starts again from those.
"""

from bisect import insort
from operator import itemgetter

from forespare.core.state import NO_SHIFT, Averages, Track
from forespare.models.signals import DECAY, FORGOTTEN, PREDICTED, YOUNG

MAX_TRACKS = 200
_RECENT = 12
_NEGLIGIBLE = 1e-6


def add(averages: Averages, name: str, value: float, time: float, shift: int) -> bool:
    """Count a value. Gives False for a reading that is not its sensor's first of the shift.

    Of a shift's predictions, only the latest counts.
    """
    track = averages.tracks.get(name)
    if track is None:
        if len(averages.tracks) >= MAX_TRACKS:
            return False
        track = averages.tracks[name] = Track()
    recent = track.recent
    if shift > track.shift:
        recent.append((time, shift, value, 1))
        _weigh(averages, track, shift, value, 1)
    elif name in PREDICTED:
        _take_latest(averages, track, shift, -1)
        insort(recent, (time, shift, value, 1), key=itemgetter(0))
        _take_latest(averages, track, shift, 1)
    else:
        _weigh(averages, track, shift, value, 1)
        if places := _places(averages, track, shift):
            first, _, total, count = recent[places[0]]
            recent[places[0]] = (min(first, time), shift, total + value, count + 1)
            return shift < track.shift
        insort(recent, (time, shift, value, 1), key=itemgetter(0))
    if len(recent) > _RECENT:
        del recent[0]
    return True


def take_back(averages: Averages, name: str, value: float, time: float, shift: int) -> None:
    """Take out a value that has been voided."""
    track = averages.tracks.get(name)
    if track is None:
        return
    recent = track.recent
    if time < averages.since:  # an earlier part's
        recent[:] = [each for each in recent if each[0] != time]
        return
    places = _places(averages, track, shift)
    if not places:
        if recent and time < recent[0][0]:
            _weigh(averages, track, shift, -value, -1)
    elif name in PREDICTED:
        _take_latest(averages, track, shift, -1)
        alike = [place for place in places if recent[place][0] == time]
        if alike:
            del recent[min(alike, key=lambda place: abs(recent[place][2] - value))]
        _take_latest(averages, track, shift, 1)
    else:
        first, _, total, count = recent[places[0]]
        _weigh(averages, track, shift, -total if count == 1 else -value, -1)
        left = [(first, shift, total - value, count - 1)] if count > 1 else []
        recent[places[0] : places[0] + 1] = left
    _step_back(averages, name, track)


def follow_life(averages: Averages, since: float, born: int) -> None:
    """Start again if another part is in the machine now. `born` is its shift of age 0."""
    was, is_dated_now = averages.since, averages.born == NO_SHIFT != born
    averages.since, averages.born = since, born
    if was == since and not is_dated_now:
        return
    averages.young_until = NO_SHIFT
    for name, track in averages.tracks.items():
        starts = {went_in: (total, count) for went_in, total, count in track.former_starts}
        if track.start_count:
            starts[was] = track.start, track.start_count
        _count_again(averages, name, track)
        if averages.since in starts:  # a swap was voided, and the part before it is back
            track.start, track.start_count = starts.pop(averages.since)
        track.former_starts = [(went_in, *start) for went_in, start in starts.items()][-2:]


def _places(averages: Averages, track: Track, shift: int) -> list[int]:
    """Where the present part's values of a shift are among the recent ones."""
    return [
        place
        for place, (time, said_in, _, _) in enumerate(track.recent)
        if said_in == shift and time >= averages.since
    ]


def _take_latest(averages: Averages, track: Track, shift: int, sign: int) -> None:
    if places := _places(averages, track, shift):
        _weigh(averages, track, shift, sign * track.recent[places[-1]][2], sign)


def _weigh(averages: Averages, track: Track, shift: int, total: float, count: int) -> None:
    """Add the total of so many values of a shift, or with a negative count take it out."""
    gap = shift - track.shift
    if gap > 0:
        fast, medium, slow = DECAY[gap if gap < FORGOTTEN else FORGOTTEN]
        track.shift = shift
        track.fast = track.fast * fast + total
        track.fast_weight = track.fast_weight * fast + count
        track.medium = track.medium * medium + total
        track.medium_weight = track.medium_weight * medium + count
        track.slow = track.slow * slow + total
        track.slow_weight = track.slow_weight * slow + count
    else:
        fast, medium, slow = DECAY[min(-gap, FORGOTTEN)]
        track.fast += total * fast
        track.fast_weight += count * fast
        track.medium += total * medium
        track.medium_weight += count * medium
        track.slow += total * slow
        track.slow_weight += count * slow
    if averages.young_until < shift < averages.born + YOUNG:
        averages.young_until = shift
    if shift <= averages.young_until and track.start_count + count >= 0:
        track.start += total
        track.start_count += count


def _step_back(averages: Averages, name: str, track: Track) -> None:
    """Put a track back to the shift of its latest value that still stands."""
    latest = track.recent[-1][1] if track.recent else NO_SHIFT
    fast, medium, slow = DECAY[min(max(track.shift - latest, 0), FORGOTTEN)]
    if min(fast, track.fast_weight, track.medium_weight, track.slow_weight) < _NEGLIGIBLE:
        start = track.start, track.start_count
        _count_again(averages, name, track)
        track.start, track.start_count = start
        return
    track.shift = latest
    track.fast, track.fast_weight = track.fast / fast, track.fast_weight / fast
    track.medium, track.medium_weight = track.medium / medium, track.medium_weight / medium
    track.slow, track.slow_weight = track.slow / slow, track.slow_weight / slow


def _count_again(averages: Averages, name: str, track: Track) -> None:
    """Work out a track's sums from its recent values alone."""
    track.shift, track.start, track.start_count = NO_SHIFT, 0.0, 0
    track.fast = track.fast_weight = track.medium = track.medium_weight = 0.0
    track.slow = track.slow_weight = 0.0
    own = [each for each in track.recent if each[0] >= averages.since]
    if name in PREDICTED:
        own = list({each[1]: each for each in own}.values())
    for _, shift, total, count in own:
        _weigh(averages, track, shift, total, count)
