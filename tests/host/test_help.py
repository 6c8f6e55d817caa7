"""The command explains itself, starts quickly, and keeps its options to itself."""

import os
import pty
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pumphouse_host
from manual_tools.commands import all_commands
from pumphouse_host import terminal
from pumphouse_host.commands import _help
from pumphouse_host.options import OPTIONS, as_options

HEAVY = "numpy pandas scipy pydantic plotly jinja2 sqlalchemy rich highspy openpyxl pymodbus swmm"
PACKAGE = Path(pumphouse_host.__file__).parent


COMMANDS = all_commands()


def test_every_command_is_listed_once_under_a_job(cli):
    listed = [name for job in _help.JOBS.values() for name in job]
    assert sorted(listed) == sorted({name.split()[0] for name in COMMANDS})
    out = cli("--help").out
    assert all(f"\n{job}\n" in out for job in _help.JOBS)
    assert all(f"$ {_help.example(name)}\n" in out for name in listed)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_and_its_example(cli, name, examples):
    done = cli(*name.split(), "--help")
    assert done.status == 0 and not re.search(r"[<{]", done.out)
    for parameter in COMMANDS[name].params:
        assert parameter.help, parameter.name
        assert all(each in done.out for each in parameter.opts if each.startswith("--"))
    words = shlex.split(_help.example(name))[1 + len(name.split()) :]
    COMMANDS[name].make_context(name, list(words))  # parsed, and not run
    for word in words:
        if (examples / word.partition("/")[0]).is_dir() and "/" in word[1:] and word[0] != "/":
            assert (examples / word).is_file()


@pytest.mark.parametrize(
    "name", ["simulate", "plan", "forecast", "audit", "swmm", "select", "leaks", "demand", "fleet"]
)
def test_out_and_report_are_on_every_desk_job(name):
    assert {"--out", "--report", "--json", "--units"} <= {
        o for p in COMMANDS[name].params for o in p.opts
    }


@pytest.mark.parametrize(
    "code",
    [
        "import pumphouse_host",
        "from pumphouse_host.cli import main; main(['--help'])",
    ],
)
def test_no_heavy_library_is_loaded(code):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "
    done = subprocess.run([sys.executable, "-c", listing + code], capture_output=True, text=True)
    loaded = set(done.stderr.split())
    assert "pumphouse_host" in loaded and not loaded & set(HEAVY.split())


def library_files():
    outside = ("commands", "cli.py", "options.py", "linux_installer.py")  # the last runs useradd
    files = (*PACKAGE.rglob("*.py"), *PACKAGE.glob("reports/templates/*"))
    return [path for path in files if not set(outside) & set(path.relative_to(PACKAGE).parts)]


def test_only_the_commands_name_options():
    for path in library_files():
        text = re.sub(r"pumphouse \w+ --\w+", "", path.read_text(encoding="utf-8"))
        assert not re.findall(r"(?<![\w-])--[a-z]{2}", text), path


def test_every_parameter_that_a_message_names_has_an_option():
    import ast

    known = {option for command in COMMANDS.values() for p in command.params for option in p.opts}
    assert set(OPTIONS.values()) <= known
    for path in filter(lambda path: path.suffix == ".py", library_files()):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        docs = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if (
                isinstance(node, ast.Constant)
                and isinstance(node.value, str)
                and id(node) not in docs
            ):
                named = set(re.findall(r"`([a-z_]+)[`=]", node.value)) - {"micropython"}
                assert named <= OPTIONS.keys(), path


def test_a_users_heading_is_no_parameter():
    assert (
        as_options("Give `zone='UTC'`; it has '`zone`', `id`.")
        == "Give --zone UTC; it has '`zone`', `id`."
    )


def test_a_pipe_gets_lines_of_progress_once_work_is_long(capsys, monkeypatch):
    clock = iter([0, 0.5, 1.1, 5, 12])
    with terminal.progress("Working") as progress, monkeypatch.context() as patch:
        patch.setattr("time.monotonic", lambda: next(clock))
        for share in (0, 0.1, 0.2, 0.5, 0.9):
            progress(share)
    assert capsys.readouterr() == ("", "Working: 20%\nWorking: 90%\n")


@pytest.mark.parametrize("name", ["simulate", "trial"])
def test_a_terminal_hears_of_work_before_anything_heavy_is_loaded(tmp_path, name):
    """The first heavy import ends the process, so whatever is shown came before it."""
    (tmp_path / "numpy.py").write_text("import os; os._exit(7)")
    (tmp_path / "sqlalchemy.py").write_text("import numpy")
    ours, theirs = pty.openpty()
    arguments = {"simulate": ["station.toml", "series.csv"], "trial": ["new"]}[name]
    command = [sys.executable, "-m", "pumphouse_host", name, *arguments]
    done = subprocess.run(command, cwd=tmp_path, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.write(theirs, b"\n")
    shown = os.read(ours, 10_000).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert done.returncode == 7
    assert {"simulate": "Simulating", "trial": "Starting a broker"}[name] in shown
