"""How each link's head loss changes with its flow, by EPANET's formulas."""

import numpy as np

from pumphouse_host.network.model import Network, curve_slope
from pumphouse_host.network.simulation import Solution
from pumphouse_host.network.toolkit import Kind, State

_GRAVITY_M_S2 = 9.81
_WATER_VISCOSITY_M2_S = 1.022e-6
_SLOWEST_M_S = 0.002  # the slope vanishes in still water, where a tangent says nothing
_LEAST_SLOPE = 1e-8
_CLOSED_SLOPE = 1e10
_HAZEN_WILLIAMS, _DARCY_WEISBACH = 0, 1


def slopes(network: Network, solution: Solution) -> np.ndarray:
    """Metres for each m³/h. Regulating pressure valves have none, and are the caller's job."""
    diameter_m = np.where(network.diameter_m > 0, network.diameter_m, 1.0)
    full_m3h = np.pi / 4 * diameter_m**2 * 3600
    speed_m_s = np.maximum(np.abs(solution.flow_m3h) / full_m3h, _SLOWEST_M_S)
    throttled = (network.kind == Kind.TCV) & (solution.setting > 0)
    minor_loss = np.where(throttled, solution.setting, network.minor_loss)
    slope = minor_loss * speed_m_s / _GRAVITY_M_S2 / full_m3h
    pipes = network.is_pipe
    gradient, power = _friction(
        network, network.roughness[pipes], diameter_m[pipes], speed_m_s[pipes]
    )
    slope[pipes] += power * gradient * (network.length_m / (speed_m_s * full_m3h))[pipes]
    running = (network.kind == Kind.PUMP) & (solution.state > State.CLOSED)
    for link in np.flatnonzero(running).tolist():
        slope[link] = _pump_slope(network, solution, link)
    for link in np.flatnonzero(network.kind == Kind.GPV).tolist():
        slope[link] = curve_slope(network.curves[link], abs(solution.flow_m3h[link]))
    # At any one position, a positional valve's loss goes with the square of its flow.
    placed = np.flatnonzero(network.kind == Kind.PCV)
    loss_m = solution.head_m[network.start[placed]] - solution.head_m[network.end[placed]]
    tangent = 2 * np.abs(loss_m) / np.maximum(np.abs(solution.flow_m3h[placed]), 1e-9)
    slope[placed] = np.maximum(slope[placed], tangent)
    slope[(network.kind == Kind.PBV) & (solution.setting > 0)] = 0.0
    fixed_flow = (network.kind == Kind.FCV) & (solution.state == State.ACTIVE)
    slope[fixed_flow | (solution.state <= State.CLOSED)] = _CLOSED_SLOPE
    return np.maximum(slope, _LEAST_SLOPE)


def _friction(
    network: Network, roughness: np.ndarray, diameter_m: np.ndarray, speed_m_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray | float]:
    """Head lost in a metre, and the power of the flow that it grows with."""
    if network.formula == _HAZEN_WILLIAMS:
        flow_m3s = speed_m_s * np.pi / 4 * diameter_m**2
        return 10.667 * (flow_m3s / roughness) ** 1.852 / diameter_m**4.871, 1.852
    if network.formula != _DARCY_WEISBACH:
        return (roughness * speed_m_s) ** 2 / (diameter_m / 4) ** (4 / 3), 2.0
    relative = roughness * network.length_unit_m / 1000 / diameter_m
    reynolds = speed_m_s * diameter_m / (_WATER_VISCOSITY_M2_S * network.viscosity)
    factor = _darcy_factor(reynolds, relative)
    power = 2 + np.log(_darcy_factor(reynolds * 1.01, relative) / factor) / np.log(1.01)
    return factor * speed_m_s**2 / (2 * _GRAVITY_M_S2 * diameter_m), power


def _darcy_factor(reynolds: np.ndarray, relative_roughness: np.ndarray) -> np.ndarray:
    turbulent = np.maximum(reynolds, 4000)
    swamee_jain = 0.25 / np.log10(relative_roughness / 3.7 + 5.74 / turbulent**0.9) ** 2
    share = np.clip(reynolds / 2000 - 1, 0, 1)
    blend = share**2 * (3 - 2 * share)
    return (1 - blend) * 64 / reynolds + blend * swamee_jain


def _pump_slope(network: Network, solution: Solution, link: int) -> float:
    flow_m3h, speed = max(solution.flow_m3h[link], 1e-3), solution.setting[link] or 1.0
    curve = network.curves.get(link)
    if curve is None:  # constant power
        lift_m = solution.head_m[network.end[link]] - solution.head_m[network.start[link]]
        return abs(lift_m) / flow_m3h
    flows, heads = curve
    if len(flows) == 1:
        power, fall = 2.0, heads[0] / 3 / flows[0] ** 2
    elif len(flows) == 3 and flows[0] == 0:
        power = np.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / np.log(flows[2] / flows[1])
        fall = (heads[0] - heads[1]) / flows[1] ** power
    else:
        return -curve_slope(curve, flow_m3h / speed) * speed
    return power * fall * speed ** (2 - power) * flow_m3h ** (power - 1)
