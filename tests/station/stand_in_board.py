"""For unix MicroPython: a board on its standard streams, with littlefs in a file and a raw prompt.

It ends where a board would reset, and the test starts it again. Pin 22 cannot be used.
"""

import io
import select
import sys
import time

import vfs

BANNER = "raw REPL; CTRL-B to exit\r\n>"
SPEED = 4  # of its clock


class Flash:
    def __init__(self, path):
        self.file = open(path, "r+b")  # noqa: SIM115
        self.blocks = self.file.seek(0, 2) // 4096

    def readblocks(self, block, buffer, offset=0):
        self.file.seek(block * 4096 + offset)
        self.file.readinto(buffer)

    def writeblocks(self, block, data, offset=0):
        self.file.seek(block * 4096 + offset)
        self.file.write(data)

    def ioctl(self, operation, _):
        return {4: self.blocks, 5: 4096}.get(operation, 0)


class Clock:
    ticks_diff, gmtime, now_s = time.ticks_diff, time.gmtime, time.time
    real_ms, sleep_us = time.ticks_ms, time.sleep_us
    is_set = False

    @staticmethod
    def ticks_ms():
        return Clock.real_ms() * SPEED

    @staticmethod
    def sleep_ms(span_ms):
        Clock.sleep_us(span_ms * 1000 // SPEED)

    @staticmethod
    def time():
        return Clock.now_s() * Clock.is_set


class Machine:
    bites_ms = None
    reset = sys.exit

    class WDT:
        def __init__(self, timeout):
            self.timeout_ms = timeout // SPEED if timeout < 8000 else timeout
            self.feed()

        def feed(self):
            Machine.bites_ms = Clock.real_ms() + self.timeout_ms

    class Pin:
        IN = OUT = PULL_UP = 0

        def __init__(self, pin, *_, value=None):
            if pin == 22:
                raise ValueError("invalid pin")

        def value(self, level=None):
            return 1

    class UART:
        def __init__(self, *_, **options):
            pass

        def __getattr__(self, name):
            return lambda *_, **options: 0

    class RTC:
        def datetime(self, fields):
            Clock.is_set = True


def execute(code, names):
    try:
        exec(code, names)
        return ""
    except Exception as error:
        text = io.StringIO()
        sys.print_exception(error, text)
        return text.getvalue()


def prompt():
    waiting, say, line, names = select.poll(), sys.stdout.write, b"", {}
    waiting.register(sys.stdin, select.POLLIN)
    while Machine.bites_ms is None or Clock.real_ms() < Machine.bites_ms:
        if not waiting.poll(20):
            continue
        byte = sys.stdin.buffer.read(1)
        if byte == b"\x01":
            say("R\x00" if line == b"\x05A" else BANNER)
        elif byte == b"\x04" and not line:
            say("OK\r\nsoft reboot\r\n" + BANNER)
        elif byte == b"\x04":
            say("OK")
            say("\x04" + execute(line.decode(), names) + "\x04>")
        line = b"" if byte in b"\x01\x03\x04" else line + byte


def main():
    flash = Flash(sys.argv[1])
    try:
        files = vfs.VfsLfs2(flash, progsize=256)
    except OSError:
        vfs.VfsLfs2.mkfs(flash, progsize=256)
        files = vfs.VfsLfs2(flash, progsize=256)
    vfs.umount("/")
    vfs.mount(files, "/")
    sys.path[:] = [""]
    sys.modules.update(machine=Machine, time=Clock)
    sys.stdout.write(execute("exec(open('/main.py').read())", {}))
    prompt()


main()
