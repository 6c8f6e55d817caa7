import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    # Without site processing, the editable install cannot lend it a missing file.
    libraries = [entry for entry in sys.path if entry.endswith("site-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *libraries])}

    def pumphouse(*arguments):
        command = [sys.executable, "-S", "-m", "pumphouse_host", *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    pumphouse("examples", "ours")
    files = ["ours/stations/sewer.toml", "ours/stations/sewer.csv", "--from", "2025-06-01"]
    assert json.loads(pumphouse("simulate", *files, "--report", "r.html", "--json"))["starts"] > 0
    assert "A plan in its corridor" in (tmp_path / "r.html").read_text()
    pumphouse("init", "new.toml")
    assert "relay" in pumphouse("check", "new.toml").lower()
