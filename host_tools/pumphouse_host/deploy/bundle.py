"""The firmware as one file. The same source always gives the same bytes, and so the same name."""

import importlib.util
import io
import subprocess
import tempfile
import zipfile
from binascii import crc32
from pathlib import Path

import pumphouse

FIRMWARE = Path(pumphouse.__file__).parent
LAUNCHER = FIRMWARE / "launcher.py"
MPY_VERSION = (6, 3)  # MicroPython 1.23 and later

# By bits 10 to 13 of `sys.implementation._mpy`.
ARCHITECTURES = (
    None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp",
    "xtensa", "xtensawin", "rv32imc",
)  # fmt: skip
_LINUX_LIBRARIES = ("minimalmodbus", "serial")  # pure Python; sent along, so a Pi needs no internet


def file_name(data: bytes, kind: str) -> str:
    return f"{crc32(data):08x}.{kind}"


def _sources() -> list[Path]:
    return sorted(path for path in FIRMWARE.rglob("*.py") if path != LAUNCHER)


def compile_module(path: Path, architecture: str) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder) / "made.mpy"
        options = [f"-march={architecture}", "-s", path.name, "-o", str(made), str(path)]
        compiler = mpy_cross.run(*options, stderr=subprocess.PIPE)
        complaint = compiler.communicate()[1].decode()
        if compiler.returncode:
            raise RuntimeError(f"mpy-cross rejects {path.name}: {complaint}")
        return made.read_bytes()


def board_code(architecture: str) -> bytes:
    """For `pumphouse.launcher.Bundle`."""
    index, modules = "", b""
    for path in _sources():
        if not path.name.startswith("linux") and not path.stem.endswith("numpy"):
            index += (
                f"\n/{path.relative_to(FIRMWARE).with_suffix('.mpy').as_posix()} {len(modules)}"
            )
            modules += compile_module(path, architecture)
    index += "\n\n"
    return f"pumphouse-code 1 {len(index)}\n{index}".encode() + modules


def linux_code() -> bytes:
    """A zip, which Python imports from directly."""
    files = {path.relative_to(FIRMWARE.parent): path for path in _sources()}
    for library in _LINUX_LIBRARIES:
        spec = importlib.util.find_spec(library)
        assert spec and spec.origin
        origin = Path(spec.origin)
        if origin.name == "__init__.py":
            files |= {
                each.relative_to(origin.parents[1]): each for each in origin.parent.rglob("*.py")
            }
        else:
            files[Path(origin.name)] = origin
    made = io.BytesIO()
    with zipfile.ZipFile(made, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(name.as_posix())
            entry.create_system = 3
            archive.writestr(entry, files[name].read_bytes())
    return made.getvalue()
