"""The Pico's log"""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from benchmarks.results import Rows
from pumphouse_host.deploy.install import BOARD_LOG
from pumphouse_sim.hil.process import link_packages, micropython_command
from testbed.records import Lacking

# A station's writes for three pumps, without its control: a commit for each record, and a save of
# the state for each switch and every ten minutes.
SCRIPT = """
import json, sys, vfs
from pumphouse.station.calendar import Zone
from pumphouse.forecast.forecaster import Forecaster
from pumphouse.storage import records, saved
from pumphouse.storage.disk import Folder
from pumphouse.storage.ring import Ring

size_kb, sample_s, switches = map(int, sys.argv[1:])
DAYS, BLOCKS, CYCLES = 100, 352, 100_000
memory, erases = memoryview(bytearray(4096 * BLOCKS)), [0] * BLOCKS

class Flash:
    def readblocks(self, block, buffer, offset):
        buffer[:] = memory[block * 4096 + offset : block * 4096 + offset + len(buffer)]
    def writeblocks(self, block, data, offset):
        memory[block * 4096 + offset : block * 4096 + offset + len(data)] = data
    def ioctl(self, operation, block):
        if operation == 6:
            erases[block] += 1
            self.writeblocks(block, b"\\xff" * 4096, 0)
        return {4: BLOCKS, 5: 4096}.get(operation, 0)

vfs.VfsLfs2.mkfs(Flash(), progsize=256)
vfs.mount(vfs.VfsLfs2(Flash(), progsize=256), "/flash")
data = Folder("/flash/data")
for name in "abc":
    data.write(name, bytes(100_000), "wb")  # three releases
ring, learned = Ring(Folder("/flash/data/log"), size_kb), Forecaster(Zone([])).learned()

def log(kind, length):
    ring.add(kind, 0, None, bytes(length))
    ring.commit()

for minute in range(DAYS * 1440):
    switched = minute * switches % 1440 < switches
    if switched:
        log(records.SWITCH, 30)
    if minute * 60 % sample_s == 0:
        log(records.SAMPLE, 13)
    if switched or minute % 10 == 0:
        list(saved.save(data, "state", "x" * 600))
    if minute % 60 == 0:
        log(records.TOTALS, 210)
        list(saved.save(data, "forecaster", [], learned))
days = DAYS * (ring.end - ring.oldest()) / ring.end
years = CYCLES / max(erases) * DAYS / 365
print(json.dumps([days, years]))
"""


def flash_wear() -> Rows:
    """How much it holds, and how long the flash lasts

    A three-pump station's writes run for 100 days on MicroPython's own littlefs, with flash that is
    rated for 100,000 erases.
    """
    command = micropython_command()
    if command is None:
        raise Lacking("MicroPython is not installed.")
    with tempfile.TemporaryDirectory() as folder:
        link_packages(Path(folder))
        (Path(folder) / "wear.py").write_text(SCRIPT)
        for switches in (20, 300):
            figures = map(str, (BOARD_LOG["size_kb"], BOARD_LOG["sample_s"], switches))
            words = [*command, "-X", "heapsize=16M", "wear.py", *figures]
            env = os.environ | {"MICROPYPATH": folder}
            days, years = json.loads(subprocess.check_output(words, cwd=folder, env=env))
            yield {
                "Switches a day": switches,
                "The log holds, days": round(days),
                "The most worn block lasts, years": round(years),
            }


PARTS = (flash_wear,)
