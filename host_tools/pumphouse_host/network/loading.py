"""A model file, opened as EPANET would open it and checked to solve."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import decode, find_encoding, read_bytes
from pumphouse_host.network.inp import MAX_MODEL_BYTES, prepare
from pumphouse_host.network.linear import supplied
from pumphouse_host.network.model import Network
from pumphouse_host.network.sections import listed
from pumphouse_host.network.simulation import Simulation

_MOST_SHUT_OFF = 0.5  # of the demand
_ABSURD_PRESSURE_M = -1000  # EPANET meets every demand, at whatever suction that takes
_CODE_PAGES = ("cp1252", "cp932", "cp1250", "cp1251", "euc-jp", "gbk", "cp949", "big5", "cp850")


def load_network(
    path: Path, known_names: Sequence[str] = (), encoding: str | None = None
) -> Network:
    """A model is mostly digits, which tell little of its code page; `known_names` settle it."""
    try:
        network = Network(prepare(path, _read(path, known_names, encoding)))
        network = _without_shut_off(network)
        _check_solves(network)
        return network
    except MemoryError:
        pass  # leaving this block frees what was read, which makes room for the message
    raise InputError(path, "it does not fit in memory", "Model one supply zone at a time.")


def _read(path: Path, known_names: Sequence[str], encoding: str | None) -> str:
    data = read_bytes(path, MAX_MODEL_BYTES)
    if encoding:
        try:
            return data.decode(find_encoding(data, path, encoding)).lstrip("\ufeff")
        except (InputError, UnicodeError) as error:
            remedy = "Give `model_encoding` a name such as cp1252 or shift-jis, or leave it out."
            raise InputError(path, f"it cannot be read as {encoding}", remedy) from error
    return _decode(data, path, [name for name in known_names if not name.isascii()])


def _decode(data: bytes, path: Path, names: list[str]) -> str:
    try:
        text = decode(data, path)
    except InputError:
        if b"[JUNC" not in data.upper():
            raise
        text = data.decode("latin-1")  # EPANET takes any bytes, so stray ones must not stop us
    if all(name in text for name in names):
        return text
    for code_page in _CODE_PAGES:
        try:
            other = data.decode(code_page)
        except UnicodeError:
            continue
        if sum(name in other for name in names) > sum(name in text for name in names):
            text = other
    return text


def _without_shut_off(network: Network) -> Network:
    """EPANET would force a customer's water through a closed pipe, at an absurd pressure."""
    usable = network.starts_open.copy()
    usable[network.operated] = True
    demands, demand_m3h = network.demands, np.abs(network.mean_demand_m3h)
    shut_off = ~supplied(network, usable) & (demand_m3h != 0)
    share = demand_m3h[shut_off].sum() / demand_m3h.sum() if shut_off.any() else 0.0
    cut_off = ~supplied(network, np.ones_like(usable)) | (shut_off & (share > _MOST_SHUT_OFF))
    if cut_off.any():
        names = listed([network.node_names[node] for node in np.flatnonzero(cut_off)])
        cause = f"it will not solve: no open pipe joins {names} to a tank or reservoir"
        raise InputError(network.path, cause, "Connect those junctions, or remove them.")
    if not shut_off.any():
        return network
    names = listed([network.node_names[node] for node in np.flatnonzero(shut_off)])
    size = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
    note = f"closed links shut off {names}; the demand there, {size} of the model's, is left out"
    entries = shut_off[demands.node]
    idle = (demands.node[entries], demands.slot[entries])
    return Network(replace(network.text, idle_demands=idle, notes=[*network.text.notes, note]))


def _check_solves(network: Network) -> None:
    with Simulation(network) as simulation:
        pressure_m = simulation.heads_m(range(network.junctions))
        pressure_m -= network.elevation_m[: network.junctions]
        served = pressure_m[network.mean_demand_m3h > 0]
        if not simulation.balanced or not np.isfinite(pressure_m).all():
            cause = "it will not solve: EPANET finds no balance of flows at the start"
        elif len(served) and np.median(served) < 0:
            cause = "it will not solve: most customers have a negative pressure at the start"
        else:
            dry = np.flatnonzero((pressure_m < _ABSURD_PRESSURE_M) & (network.mean_demand_m3h > 0))
            if names := listed([network.node_names[node] for node in dry]):
                network.text.notes.append(
                    f"water cannot reach {names} at the model's start; check the links there"
                )
            return
    raise InputError(network.path, cause, "Check its units, diameters, pumps and valves in EPANET.")
