"""One module for each type of destination."""

from collections.abc import Callable
from typing import get_type_hints

from forespare.plant import Plant
from forespare.plant.destination import Destination
from forespare_relay.destinations.base import Channel
from forespare_relay.destinations.exports import ExportsChannel
from forespare_relay.destinations.folder import FolderChannel
from forespare_relay.destinations.notifications import AppriseChannel
from forespare_relay.destinations.sap import SapChannel
from forespare_relay.destinations.sap_maintenance import SapMaintenanceChannel
from forespare_relay.destinations.tryton import TrytonChannel
from forespare_relay.destinations.webhook import WebhookChannel

CHANNELS: dict[type[Destination], type[Channel]] = {
    get_type_hints(channel)["settings"]: channel
    for channel in (
        SapChannel,
        SapMaintenanceChannel,
        TrytonChannel,
        WebhookChannel,
        FolderChannel,
        AppriseChannel,
        ExportsChannel,
    )
}
"""By the type of destination that each channel names in its `settings` annotation."""


def open_channel(name: str, settings: Destination, plant: Callable[[], Plant]) -> Channel:
    """Make a destination's channel, which connects when first used. `plant` is read each time."""
    return CHANNELS[type(settings)](name, settings, plant)
