"""A stand-in for a broker's SASL listener: it checks an OAUTHBEARER login."""

import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

from tests.support.servers import HOST

_HANDSHAKE, _API_VERSIONS, _AUTHENTICATE = 17, 18, 36
_AUTHENTICATION_FAILED = 58


def _read_frame(stream):
    size = stream.read(4)
    return stream.read(int.from_bytes(size)) if len(size) == 4 else b""


def _framed(body):
    return len(body).to_bytes(4) + body


def _login_reply(version, error):
    code = struct.pack(">h", error)
    if version >= 2:  # tagged fields, and compact strings
        return b"\0" + code + b"\0\1" + bytes(8) + b"\0"
    return code + b"\xff\xff" + bytes(4) + bytes(8 * version)


@contextmanager
def oauth_in_front(port, plain_port, token):
    """Serves on `port` those who show `token`. Gives the list of all logins, as they were sent."""
    logins = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(OSError), socket.create_connection((HOST, plain_port)) as broker:
                if self._logs_in(broker):
                    threading.Thread(target=self._answer, args=(broker,), daemon=True).start()
                    while data := self.rfile.read1(2**16):
                        broker.sendall(data)
                    broker.shutdown(socket.SHUT_RDWR)

        def _answer(self, broker):
            with suppress(OSError, ValueError):
                while data := broker.recv(2**16):
                    self.wfile.write(data)

        def _logs_in(self, broker):
            while request := _read_frame(self.rfile):
                (key, version), correlation = struct.unpack(">hh", request[:4]), request[4:8]
                if key == _API_VERSIONS:
                    broker.sendall(_framed(request))
                    with broker.makefile("rb") as answers:
                        self.wfile.write(_framed(_read_frame(answers)))
                elif key == _HANDSHAKE:
                    offer = struct.pack(">hih", 0, 1, 11) + b"OAUTHBEARER"
                    self.wfile.write(_framed(correlation + offer))
                elif key == _AUTHENTICATE:
                    logins.append(request[request.index(b"n,,") :])
                    is_known = b"\1auth=Bearer %b\1" % token.encode() in request
                    reply = _login_reply(version, 0 if is_known else _AUTHENTICATION_FAILED)
                    self.wfile.write(_framed(correlation + reply))
                    return is_known
                else:
                    break
            return False

    class Server(socketserver.ThreadingTCPServer):
        daemon_threads = True

    with Server((HOST, port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield logins
        finally:
            server.shutdown()
