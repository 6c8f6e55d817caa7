"""For MicroPython: cuts the power in every write and erase of its littlefs. Prints counts."""

import json
import random

import cut_scenario
import vfs

BLOCK = 4096
ERASED = b"\xff" * BLOCK


class Flash:
    """NOR flash, with a Pico's page and block sizes."""

    def __init__(self, blocks, on_write=None):
        self.blocks, self.on_write = blocks, on_write

    def readblocks(self, block, buffer, offset=0):
        buffer[:] = memoryview(self.blocks[block])[offset : offset + len(buffer)]

    def writeblocks(self, block, data, offset=0):
        old = self.blocks[block]
        assert old[offset : offset + len(data)] == ERASED[: len(data)], "written without an erase"
        self.change(block, offset, bytes(data))

    def ioctl(self, operation, block):
        if operation == 6:
            self.change(block, 0, ERASED)
        return {4: len(self.blocks), 5: BLOCK}.get(operation, 0)

    def change(self, block, offset, data):
        old = self.blocks[block]
        if self.on_write:
            # Part of it is done, and the last bytes of that part are anything.
            count = random.randrange(len(data) - 3)
            part = data[:count] + random.getrandbits(32).to_bytes(4, "little") * (count % 2)
            torn = list(self.blocks)
            torn[block] = old[:offset] + part + old[offset + len(part) :]
            self.on_write(torn)
        self.blocks[block] = old[:offset] + data + old[offset + len(data) :]


def main():
    random.seed(1)
    flash = Flash([ERASED] * 48)
    vfs.VfsLfs2.mkfs(flash, progsize=256)
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/flash")
    done, cuts, counts = cut_scenario.set_up("/flash"), [], {}
    flash.on_write = lambda torn: cuts.append((torn, dict(done)))
    cut_scenario.work("/flash", done, 14)
    for blocks, then in cuts:
        vfs.mount(vfs.VfsLfs2(Flash(blocks), progsize=256), "/cut")
        cut_scenario.check("/cut", then)
        vfs.umount("/cut")
        counts[then["doing"]] = counts.get(then["doing"], 0) + 1
    print(json.dumps(counts))


if __name__ == "__main__":
    main()
