"""The link on Linux: a local socket, open to the service's own group. Nothing is on the network."""

import contextlib
import os
import socket


class Connection:
    def __init__(self, peer: socket.socket) -> None:
        peer.setblocking(False)
        self._peer = peer

    def read(self) -> bytes:
        try:
            data = self._peer.recv(1024)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError
        return data

    def write(self, data: memoryview) -> int:
        try:
            return self._peer.send(data)
        except BlockingIOError:
            return 0

    def close(self) -> None:
        self._peer.close()


class Listener:
    def __init__(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path)
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.setblocking(False)
        self._socket.bind(path)
        os.chmod(path, 0o660)
        self._socket.listen(4)

    def accept(self) -> Connection | None:
        try:
            return Connection(self._socket.accept()[0])
        except OSError:
            return None
