import pytest

from pumphouse_host.swmm.job import Job
from pumphouse_host.swmm.study import run_study

# A 10 m² well that takes 20 L/s for two hours, with one 50 L/s pump and a weir at 3 m.
SMALL = """[TITLE]
Invented
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING DYNWAVE
START_DATE 03/01/2024
END_DATE 03/01/2024
END_TIME 02:00
ROUTING_STEP 5
[JUNCTIONS]
Up 14 2
Top 20 2
[OUTFALLS]
Works 19 FREE
River 10 FREE
[STORAGE]
Well 10 5 1 FUNCTIONAL 0 0 10
[CONDUITS]
In Up Well 20 0.013 0 3.8
Out Top Works 50 0.013 0 0
[PUMPS]
Pump Well Top Flat OFF 2 0.5
[WEIRS]
Weir Well River TRANSVERSE 3 1.7
[XSECTIONS]
In CIRCULAR 0.4 0 0 0
Out CIRCULAR 0.5 0 0 0
Weir RECT_OPEN 1 2 0 0
[DWF]
Up FLOW 20
[CURVES]
Flat PUMP4 0 50
Flat 5 50
"""


@pytest.fixture
def model(tmp_path):
    """Writes the small model, with each (old, new) replaced and any further text added."""

    def write(*changes, more="", encoding="utf-8"):
        text = SMALL + more
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path = tmp_path / "user" / "small.inp"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture
def study(tmp_path_factory):
    """Runs a study in this process."""

    def run(*paths, **options):
        return run_study(Job(*paths, **options), tmp_path_factory.mktemp("scratch"))

    return run
