"""A PostgreSQL server of our own, in a scratch folder, on the loopback address."""

import os
import select
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psycopg

from pumphouse_host.fleet.local_broker import LOOPBACK, free_port


def find_postgres():
    """The folder of its programs. Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=0
    )
    return found and Path(found).resolve().parent


class Postgres:
    def __init__(self, programs):
        self._programs, self.port, self.process = programs, free_port(), None
        self._scratch = tempfile.TemporaryDirectory(prefix="pumphouse-postgres-")
        self._options = {"cwd": self._scratch.name, "stdin": subprocess.DEVNULL}
        self._databases = 0
        if os.geteuid() == 0:  # it refuses to run as root
            shutil.chown(self._scratch.name, "nobody")
            self._options["user"] = "nobody"

    def __enter__(self):
        command = [self._programs / "initdb", "-D", "data", "-U", "fleet", "-A", "trust", "-N"]
        command += ["-E", "UTF8", "--locale=C"]
        subprocess.run(command, check=True, capture_output=True, timeout=120, **self._options)
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        self._scratch.cleanup()

    def start(self):
        command = [self._programs / "postgres", "-D", "data", "-h", LOOPBACK, "-k", ""]
        command += ["-p", str(self.port)]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._options)
        for _ in range(1200):
            try:
                return psycopg.connect(self.url("postgres")).close()
            except psycopg.OperationalError:
                if self.process.poll() is not None:
                    break
                time.sleep(0.05)
        self.crash()
        raise RuntimeError("PostgreSQL did not start")

    def crash(self):
        """It kills its workers and writes nothing more, so the next start is a crash recovery."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(60)

    def url(self, database):
        return f"postgresql://fleet@{LOOPBACK}:{self.port}/{database}"

    def new_database(self):
        self._databases += 1
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE fleet{self._databases}")
        return self.url(f"fleet{self._databases}")


class Relay:
    """A line to the server that can swallow all that is sent, and close nothing."""

    def __init__(self, server):
        self._server, self._listener = server, socket.create_server((LOOPBACK, 0))
        self._peers, self._cut, self._down = {}, set(), False
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._carry)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        for each in (self._listener, *self._peers):
            each.close()

    def url(self, direct):
        return direct.replace(f":{self._server.port}/", f":{self._listener.getsockname()[1]}/")

    def cut(self, new_ones_too=False):
        """The connections that are open never carry anything again."""
        self._down = new_ones_too
        self._cut = set(self._peers.copy())

    def mend(self):
        self._down = False

    def has_swallowed(self):
        return bool(select.select(self._cut, [], [], 0)[0])

    def _carry(self):
        ended = set()
        while not self._stop.is_set():
            watched = [self._listener, *(self._peers.keys() - self._cut - ended)]
            for each in select.select(watched, [], [], 0.02)[0]:
                if each is self._listener:
                    near = each.accept()[0]
                    far = socket.create_connection((LOOPBACK, self._server.port))
                    self._peers |= {near: far, far: near}
                    if self._down:
                        ended |= {near, far}
                elif each not in self._cut and not self._pass_on(each):
                    ended.add(each)

    def _pass_on(self, source):
        with suppress(OSError):
            if data := source.recv(65536):
                self._peers[source].sendall(data)
                return True
            self._peers[source].shutdown(socket.SHUT_WR)
        return False
