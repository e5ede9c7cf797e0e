"""Pays invoices, and keeps the payments in PostgreSQL.

When its connection to the database breaks, it sends the statement again. That pays twice if only the answer
was lost. With RETRY=keyed a payment keeps its id through all tries, so the database takes it once.
"""
import os
import queue
import socket
import struct
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

KEYED = os.environ["RETRY"] == "keyed"
TRIES = 3


class Connection:
    """Just enough of PostgreSQL's protocol, so that the example needs no driver."""

    def __init__(self):
        self.socket = socket.create_connection(("db", 5432), timeout=0.5)
        self.replies = self.socket.makefile("rb")
        self.exchange(b"", struct.pack("!I", 3 << 16) + b"user\0postgres\0\0")

    def read(self, size):
        data = self.replies.read(size)
        if len(data) < size:
            raise ConnectionError("the database has closed the connection")
        return data

    def exchange(self, kind, body):
        """Sends a message, and returns the value of the reply's one row, if it has one."""
        self.socket.sendall(kind + struct.pack("!I", len(body) + 4) + body)
        value = b""
        while True:
            kind, size = struct.unpack("!cI", self.read(5))
            body = self.read(size - 4)
            if kind == b"E":
                raise ConnectionError(body)
            if kind == b"D":
                value = body[6:]
            if kind == b"Z":
                return value


pool = queue.SimpleQueue()


def execute(statement):
    try:
        connection = pool.get_nowait()
    except queue.Empty:
        connection = Connection()
    value = connection.exchange(b"Q", statement.encode() + b"\0")
    pool.put(connection)
    return value


def retry(action):
    for _ in range(TRIES - 1):
        try:
            return action()
        except OSError as error:
            print("trying again after:", error, flush=True)
    return action()


def pay(account, invoice):
    key = uuid.uuid4()

    def insert():
        payment = key if KEYED else uuid.uuid4()
        return execute(f"INSERT INTO payments VALUES ('{payment}', {account}, {invoice}) ON CONFLICT DO NOTHING")

    return retry(insert)


def paid(account):
    return retry(lambda: execute(f"SELECT coalesce(json_agg(invoice), '[]') FROM payments WHERE account = {account}"))


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self, action):
        numbers = [int(part) for part in self.path.split("/")[2::2]]
        try:
            status, body = 200, action(*numbers)
        except OSError as error:
            status, body = 503, str(error).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):  # /accounts/1/invoices/7/pay
        self.answer(pay)

    def do_GET(self):  # /accounts/1/paid
        self.answer(paid)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, *_):
        print("a client has gone away", flush=True)


while True:
    try:
        execute("CREATE TABLE IF NOT EXISTS payments (id uuid PRIMARY KEY, account bigint, invoice bigint);"
                "CREATE INDEX IF NOT EXISTS by_account ON payments (account)")
        break
    except OSError:
        time.sleep(0.1)
Server(("", 8080), Handler).serve_forever()
