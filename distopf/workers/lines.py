"""Direct lines between workers. A step has hundreds of short messages, and Ray's take 1 ms each.

A worker listens on its node's address, as Ray's own processes do. It reads nothing from a caller
who does not begin with its one-time key, which it gives out only through Ray.
"""

import secrets
import selectors
import socket
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import NamedTuple

_KEY_BYTES, _LENGTH_BYTES = 32, 8
_CONNECT_SECONDS, _STALLED_SECONDS = 3.0, 120.0
_WELCOME = b"+"


class Address(NamedTuple):
    host: str
    port: int
    key: bytes


class Line:
    """One end of a connection. Any failure of it is an `OSError`."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection, self.is_awaited = connection, False
        self._selector = getattr(selectors, "PollSelector", selectors.SelectSelector)()
        self._selector.register(connection, selectors.EVENT_READ)

    @classmethod
    def to(cls, address: Address) -> "Line":
        line = cls(socket.create_connection(address[:2], _CONNECT_SECONDS))
        try:
            line._connection.sendall(address.key)
            line._read(len(_WELCOME))
        except OSError:
            line.close()
            raise
        line._connection.settimeout(_STALLED_SECONDS)
        return line

    def admits(self, key: bytes) -> bool:
        self._connection.settimeout(_CONNECT_SECONDS)
        if not secrets.compare_digest(self._read(_KEY_BYTES), key):
            return False
        self._connection.sendall(_WELCOME)
        self._connection.settimeout(None)
        return True

    def send(self, message: bytes) -> None:
        self.is_awaited = True
        self._connection.sendall(len(message).to_bytes(_LENGTH_BYTES) + message)

    def has_message(self, within_seconds: float) -> bool:
        return bool(self._selector.select(within_seconds))

    def receive(self) -> bytearray:
        message = self._read(int.from_bytes(self._read(_LENGTH_BYTES)))
        self.is_awaited = False
        return message

    def close(self) -> None:
        self._connection.close()

    def _read(self, count: int) -> bytearray:
        left = memoryview(data := bytearray(count))
        while left:
            if not (received := self._connection.recv_into(left)):
                raise ConnectionError("the other end has closed the line")
            left = left[received:]
        return data


def listen(host: str, answer: Callable[[bytearray], bytes]) -> Address:
    """Answer the messages of every admitted caller, for as long as the process lives."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    server, key = socket.create_server((host, 0), family=family), secrets.token_bytes(_KEY_BYTES)

    def serve(connection: socket.socket) -> None:
        with connection, suppress(OSError):
            line = Line(connection)
            is_admitted = line.admits(key)
            while is_admitted:
                line.send(answer(line.receive()))

    def accept() -> None:
        while True:
            with suppress(ConnectionError):
                Thread(target=serve, args=(server.accept()[0],), daemon=True).start()

    Thread(target=accept, name="distopf-lines", daemon=True).start()
    return Address(host, server.getsockname()[1], key)
