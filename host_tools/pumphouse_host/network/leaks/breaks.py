"""The ageing formula's coefficients from a break history, by Poisson regression."""

import re

import numpy as np
from scipy import sparse

from pumphouse_host.errors import InputError
from pumphouse_host.network.leaks import ageing
from pumphouse_host.network.leaks.ageing import Coefficients, Curve, Pipes
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import Names, key
from pumphouse_host.tables.options import Source
from pumphouse_host.tables.records import read_records

FEWEST_BREAKS = 10
MAX_CLASSES = 100
_MIDDLE_AGE_YEARS, _MIDDLE_MM = 40.0, 150.0
# Standard deviations of the priors, in logarithms. They pull a rare class towards the rest.
_FREE, _EXPONENT, _CLASS, _CLASS_EXPONENT = 30.0, 2.0, 1.0, 0.5
_SPREADSHEET_DAY = re.compile(r"([1-6][0-9]{4})(?:[.,][0-9]+)?")
_YEAR = re.compile(r"(?<![0-9])(?:1[7-9]|2[01])[0-9]{2}(?=(?:[01][0-9][0-3][0-9])?(?![0-9]))")


def fit_breaks(
    path: Source,
    network: Network,
    pipes: Pipes,
    since: int | None = None,
) -> tuple[Coefficients, list[str]]:
    """The history is taken as complete from `since`, or its first year, to its last."""
    rows, years, notes = _read(path, network, pipes)
    first, last = since or int(years.min()), int(years.max())
    counted = (rows >= 0) & (years >= first) & (years >= pipes.year[rows])
    if counted.sum() < FEWEST_BREAKS:
        usable = f"{counted.sum()} of its {len(rows)} breaks"
        cause = f"only {usable} fall on listed pipes, after their laying"
        remedy = f"A fit needs {FEWEST_BREAKS}, and is rough below 100; or give `coefficients`."
        raise InputError(path, cause, remedy)
    span = np.arange(first, last + 1)
    counts = np.zeros((len(pipes.link), len(span)))
    np.add.at(counts, (rows[counted], years[counted] - first), 1)
    pipe, column = np.nonzero(span >= pipes.year[:, None])
    age_years = ageing.age_years(pipes.year[pipe], span[column])
    exposure_km_years = network.length_m[pipes.link[pipe]] / 1000 * age_years.clip(None, 1)

    log_age = np.log(age_years / _MIDDLE_AGE_YEARS)
    (materials, material), (specifications, specification), (grounds, ground) = (
        _classes(pipes, name, pipe) for name in ("material", "specification", "ground")
    )
    blocks = [
        (sparse.csr_array(np.ones((len(pipe), 1))), _FREE),
        (sparse.csr_array(np.c_[log_age, np.log(pipes.diameter_mm / _MIDDLE_MM)[pipe]]), _EXPONENT),
        (material, _CLASS),
        (material * log_age[:, None], _CLASS_EXPONENT),
        (specification, _CLASS),
        (ground, _CLASS),
    ]
    widths = [block.shape[1] for block, _ in blocks]
    found = _poisson(
        sparse.hstack([block for block, _ in blocks], format="csr"),
        counts[pipe, column],
        exposure_km_years,
        np.repeat([spread for _, spread in blocks], widths),
    )
    base, (by_age, by_diameter), levels, slopes, c1, c3 = np.split(found, np.cumsum(widths)[:-1])
    b = np.clip(by_age + slopes, -5, 10)
    a = np.exp(base + levels) / _MIDDLE_AGE_YEARS**b
    diameters_mm = np.unique(pipes.diameter_mm.round().clip(1, 99_999))
    coefficients = Coefficients(
        source=f"fitted to {counted.sum():,} breaks from {first} to {last}",
        material={
            name: Curve(a=_short(a[number]), b=_short(b[number]))
            for number, name in enumerate(materials)
        },
        specification=dict(zip(specifications, map(_short, np.exp(c1)), strict=True)),
        diameter_mm={f"{mm:.0f}": _short((mm / _MIDDLE_MM) ** by_diameter) for mm in diameters_mm},
        ground=dict(zip(grounds, map(_short, np.exp(c3)), strict=True)),
    )
    if left_out := int((~counted).sum()):
        why = "their pipe is not listed, has no year or was laid later, or they precede the history"
        notes.append(f"{left_out:,} of the breaks are left out: {why}")
    return coefficients, notes


def _short(value: float) -> float:
    return float(f"{value:.4g}")


def _read(path: Source, network: Network, pipes: Pipes) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each break's row in the pipe table, or -1, and its year; and the reader's notes."""
    records = read_records(path, expect=("pipe",))
    when = "date" if records.has("date") else "year"
    ageing.require(records, path, "pipe", when)
    if not records.lines:
        raise InputError(path, "it lists no breaks", "Give a row for each break.")
    links = Names(network.link_names, "pipe")
    row_of: dict[int | None, int] = {link: row for row, link in enumerate(pipes.link.tolist())}
    years = []
    for line, text in zip(records.lines, records.text(when), strict=True):
        if serial := _SPREADSHEET_DAY.fullmatch(text):
            text = str(np.datetime64("1899-12-30") + int(serial[1]))
        if not (year := _YEAR.search(text)):
            cause = f"{text!r:.60} has no year in four digits"
            raise InputError(path, cause, "Write it as 2019 or 2019-02-28.", f"line {line}")
        years.append(int(year[0]))
    rows = [row_of.get(links.get(name), -1) for name in records.text("pipe")]
    return np.array(rows), np.array(years), records.notes


def _classes(pipes: Pipes, column: str, pipe: np.ndarray) -> tuple[list[str], sparse.csr_array]:
    """The names in a column, and a matrix that marks each row's."""
    names, index = np.unique([key(name) for name in getattr(pipes, column)], return_inverse=True)
    if len(names) > MAX_CLASSES:
        cause = f"it has {len(names):,} kinds of {column}, and a fit takes {MAX_CLASSES}"
        raise InputError(pipes.path, cause, "Merge those that are alike.")
    marks = sparse.eye_array(len(names), format="csr")[index[pipe]]
    # A blank material is a class of its own; any other blank has the factor 1.
    kept = np.flatnonzero((names != "") | (column == "material"))
    return names[kept].tolist(), marks[:, kept]


def _poisson(
    design: sparse.csr_array, counts: np.ndarray, exposure: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Newton's method, with steps kept short. The first column is the constant."""
    found = np.zeros(design.shape[1])
    found[0] = np.log(counts.sum() / exposure.sum())
    for _ in range(100):
        expected = exposure * np.exp(design @ found)
        curvature = (design.T @ (design * expected[:, None])).toarray() + np.diag(prior**-2.0)
        step = np.linalg.solve(curvature, design.T @ (counts - expected) - found / prior**2)
        longest = np.abs(step).max()
        found += step / max(1.0, 2 * longest)
        if longest < 1e-8:
            break
    return found
