"""A PostgreSQL server of our own, in a scratch folder, on the loopback address."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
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
