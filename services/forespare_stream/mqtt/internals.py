"""Every use of a private member of paho, whose version pyproject.toml bounds."""

from paho.mqtt.client import Client

from forespare_stream.mapping.payloads import MAX_PAYLOAD_BYTES

_READ_AT_ONCE = 2**18
_KEPT = MAX_PAYLOAD_BYTES + 2**17
"""Room for the longest topic, and for enough of a payload to show that it is too large."""


class BoundedClient(Client):
    """A client that lets the middle of an oversized message go by, where paho holds all 256 MiB.

    The message still arrives, to be refused and acknowledged. With MQTT 5's Maximum Packet Size
    the broker would drop it and tell nobody, and after hanging up it would only come again.
    """

    def _sock_recv(self, bufsize: int) -> bytes:
        if bufsize > _READ_AT_ONCE:
            del self._in_packet["packet"][_KEPT:]
            bufsize = _READ_AT_ONCE
        return Client._sock_recv(self, bufsize)
