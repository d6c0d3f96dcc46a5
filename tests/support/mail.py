"""A mail server on loopback that knows some addresses and refuses the others."""

import re
import threading
from collections import defaultdict
from socketserver import StreamRequestHandler, ThreadingTCPServer

from tests.support.servers import HOST


class _Session(StreamRequestHandler):
    def handle(self):
        recipients = []
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            verb, reply = line[:4].upper(), b"250 ok"
            if verb == b"MAIL":
                recipients = []
            elif verb == b"RCPT":
                address = re.search("<(.*)>", line.decode())[1]
                if address in self.server.known:
                    recipients.append(address)
                else:
                    reply = b"550 no such user"
            elif verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                message = b"".join(iter(self.rfile.readline, b".\r\n"))
                for each in recipients:
                    self.server.inboxes[each].append(message)
            self.wfile.write(reply + b"\r\n")


class MailServer(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, *known):
        super().__init__((HOST, 0), _Session)
        self.known, self.inboxes = set(known), defaultdict(list)
        self.port = self.server_address[1]

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()
