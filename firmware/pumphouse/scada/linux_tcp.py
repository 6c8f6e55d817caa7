"""Modbus TCP on Linux. No socket ever waits, and a slice answers one request for each master."""

import ipaddress
import socket
import struct

from pumphouse.scada.registers import DROPPED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.boot.loop import Runtime
    from pumphouse.scada.server import Server

MOST_MASTERS = 8
_IDLE_MS = 300_000
_RETRY_MS = 5000


class Master:
    def __init__(self, peer: socket.socket, host: str, now_ms: int) -> None:
        peer.setblocking(False)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.peer, self.served_ms, self.proven = peer, now_ms, False
        self._source = "scada " + host
        self._heard = self._unsent = b""

    def work(self, server: "Server", now_ms: int) -> bool:
        """Raises OSError once the connection is of no more use."""
        try:
            if not self._unsent and not self._answer(server, now_ms):
                data = self.peer.recv(512)
                if not data:
                    server.counts[DROPPED] += bool(self._heard)
                    raise ConnectionError
                self._heard += data
            if self._unsent:  # nothing more is read from a master that takes no replies
                self._unsent = self._unsent[self.peer.send(self._unsent) :]
        except BlockingIOError:
            if now_ms - self.served_ms > _IDLE_MS:
                raise TimeoutError from None
            return False
        return True

    def _answer(self, server: "Server", now_ms: int) -> bool:
        if len(self._heard) < 7:
            return False
        number, protocol, length, unit = struct.unpack_from(">HHHB", self._heard)
        if protocol or not 2 <= length <= 254:
            server.counts[DROPPED] += 1
            raise ConnectionError  # there is no telling where the next frame begins
        if len(self._heard) < 6 + length:
            return False
        request, self._heard = self._heard[7 : 6 + length], self._heard[6 + length :]
        if unit in (server.address, 0, 255):
            reply = server.answer(request, self._source)
        else:
            reply = bytes((request[0] | 0x80, 11))  # as a gateway says of an absent device
        self._unsent = struct.pack(">HHHB", number, 0, len(reply) + 1, unit) + reply
        self.served_ms, self.proven = now_ms, True
        return True


class TcpService:
    def __init__(self, server: "Server", table: dict) -> None:
        self._server, self._address = server, (table["listen"], table["port"])
        self._allowed = [ipaddress.ip_network(each) for each in table["allow"]]
        self._listener: socket.socket | None = None
        self._masters: list[Master] = []
        self._retry_ms = 0

    def after_tick(self, runtime: "Runtime", events: list) -> None:
        pass

    def work(self, runtime: "Runtime") -> bool:
        now_ms = runtime.controller.now_ms
        if self._listener is None:
            self._listen(now_ms)
            return False
        more = self._accept(self._listener, now_ms)
        for master in self._masters[:]:
            try:
                more = master.work(self._server, now_ms) or more
            except OSError:
                self._drop(master)
        return more

    def close(self) -> None:
        for master in self._masters[:]:
            self._drop(master)
        if self._listener:
            self._listener.close()

    def _listen(self, now_ms: int) -> None:
        """The address may not exist yet: control starts before the network does."""
        if now_ms < self._retry_ms:
            return
        self._retry_ms = now_ms + _RETRY_MS
        family = socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET
        try:
            self._listener = socket.create_server(self._address, family=family, backlog=16)
        except OSError as error:
            raise OSError(f"Modbus TCP: {error.strerror}") from None  # `status` shows this
        self._listener.setblocking(False)

    def _accept(self, listener: socket.socket, now_ms: int) -> bool:
        try:
            peer, (host, *_) = listener.accept()
        except OSError:
            return False
        if self._allowed and not any(ipaddress.ip_address(host) in net for net in self._allowed):
            self._server.counts[DROPPED] += 1
            peer.close()
            return True
        if len(self._masters) >= MOST_MASTERS:
            # Connections that never asked anything go first, so they cannot displace a real master.
            self._drop(min(self._masters, key=lambda each: (each.proven, each.served_ms)))
        self._masters.append(Master(peer, host, now_ms))
        return True

    def _drop(self, master: Master) -> None:
        self._masters.remove(master)
        master.peer.close()
