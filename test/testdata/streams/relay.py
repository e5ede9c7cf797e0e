"""A register store. n1 has the data, and each node passes its calls on to n1 over one connection.

FLAW=late takes the next answer on that connection for its own, though it may be that of a call which has timed out.
FLAW=reset takes a broken connection to mean that the call had no effect.
"""
import itertools
import json
import os
import socket
import socketserver
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

FLAW = os.environ["FLAW"]
data, numbers, turn, link = {}, itertools.count(), threading.Lock(), None


class Store(socketserver.StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            number, key, value = json.loads(line)
            if value is not None:
                data[key] = value
            self.wfile.write(json.dumps([number, data.get(key)]).encode().ljust(64))


def relay(key, value):
    global link
    number = next(numbers)
    try:
        link = link or socket.create_connection(("n1", 7001), timeout=1)
        link.sendall(json.dumps([number, key, value]).encode() + b"\n")
        while True:
            answered, result = json.loads(link.recv(64))
            if answered == number or FLAW == "late":
                return 200, result
    except TimeoutError:
        return 504, None
    except (OSError, ValueError):
        link = None
        return 403 if FLAW == "reset" else 502, None


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        _, key, value = self.path.split("/")
        with turn:
            status, result = relay(key, int(value) if value else None)
        body = json.dumps(result).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


threading.Thread(target=socketserver.ThreadingTCPServer(("", 7001), Store).serve_forever).start()
ThreadingHTTPServer(("", 7000), Handler).serve_forever()
