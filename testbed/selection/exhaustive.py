"""The judge: every permitted set, costed with none of the product's code.

It fits its own curves and finds its own operating points. Its linear programme has a share of
time for every combination, and decides by itself whether a set meets the duty.
"""

from functools import cache
from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, brentq, linprog, milp


class Pump:
    def __init__(self, points, trim_pct, limits):
        flow, head, efficiency = np.array(points).T
        head, efficiency = (
            np.poly1d(np.polyfit(flow, head, 2)),
            np.poly1d(np.polyfit(flow, efficiency, 3)),
        )
        grid = np.linspace(flow[0], flow[-1], 200_001)
        best, ratio = grid[efficiency(grid).argmax()], 1 - trim_pct / 100
        if limits.get("trim_law") == "affinity":
            untrimmed = np.poly1d([1 / ratio, 0])
            self.head = head(untrimmed) * ratio**2
            low, high = flow[0] * ratio, flow[-1] * ratio
        else:
            shift = best * (1 - ratio)
            untrimmed = np.poly1d([1, shift])
            self.head = head(untrimmed) - head(best) * (1 - ratio**2)
            low, high = flow[0] - shift, flow[-1] - shift
        self.efficiency = efficiency(untrimmed)
        self.low = max(low, best * ratio * limits.get("min_flow_pct", 0) / 100)
        self.high = min(high, best * ratio * limits.get("max_flow_pct", 1e6) / 100)

    def flow(self, head_m):
        a, b, c = self.head.coeffs
        return (-b - max(b * b - 4 * a * (c - head_m), 0) ** 0.5) / (2 * a)


def exhaustive(study):
    """[(total cost, ((model, trim), ...))] of every set that meets the duty, cheapest first."""
    limits = study.limits
    most, step = limits.get("max_trim_pct", 0), limits.get("trim_step_pct", 2.5)
    trims = sorted({*np.arange(0, most, step).tolist(), most})
    pumps = {
        (model, trim): Pump(points, trim, limits)
        for model, points in study.points.items()
        for trim in trims
    }

    lowest_m, highest_m = study.lifts_m or (study.static_head_m,) * 2

    @cache
    def point(running, lift_m):
        each = [pumps[key] for key in running]

        def lacking(head_m):
            total = sum(pump.flow(head_m) for pump in each)
            return lift_m + study.friction * total**2 + _pipe_loss_m(study, total) - head_m

        low, high = max(p.head(p.high) for p in each), min(p.head(p.low) for p in each)
        if low > high or lacking(low) < 0 or lacking(high) > 0:
            return None
        head_m = brentq(lacking, low, high, xtol=1e-11)
        flows = [(pump.flow(head_m), pump.efficiency(pump.flow(head_m))) for pump in each]
        return sum(q for q, _ in flows), sum(9.81 * q / 3600 * head_m * 100 / e for q, e in flows)

    def runnable(bought):
        subsets = {part for n in range(1, len(bought) + 1) for part in combinations(bought, n)}
        return sorted(
            part for part in subsets if point(part, study.static_head_m) and point(part, highest_m)
        )

    def safe_alone(key):
        alone = point((key,), lowest_m)
        if not alone or not study.npsh:
            return bool(alone)
        return study.npsh[key[0]] * alone[0] + 1 <= study.npsh_available_m

    @cache
    def yearly_cost(bought, lift_m):
        points = np.array([point(part, lift_m) for part in runnable(bought)])
        if not len(points):
            return None
        costs = [_daily_cost(study, flows, points) for _, flows in study.days]
        return None if None in costs else np.dot(costs, [days for days, _ in study.days])

    def yearly_bill(bought):
        if not study.bill:
            return yearly_cost(bought, study.static_head_m)
        points = [(0, 0), *(point(part, study.static_head_m) for part in runnable(bought))]
        return _yearly_bill(study, np.array(points))

    worth = sum((1 + study.discount_pct / 100) ** -year for year in range(1, study.years + 1))
    found, allowed = [], [key for key in sorted(pumps) if not study.lifts_m or safe_alone(key)]
    for count in range(max(limits["min_pumps"], limits["standby"] + 1), limits["max_pumps"] + 1):
        for bought in combinations_with_replacement(allowed, count):
            kinds = set(bought)
            if not len(kinds) == len({model for model, _ in kinds}) <= limits["max_types"]:
                continue
            if kinds != {key for part in runnable(bought) for key in part}:
                continue
            lefts = set(combinations(bought, count - limits["standby"]))
            if all(yearly_cost(left, highest_m) is not None for left in lefts):
                price = sum(study.prices[model] for model, _ in bought)
                found.append((price + worth * yearly_bill(bought), bought))
    return sorted(found)


def on_drives(study, bought, price, efficiency_pct, min_speed_pct):
    """One set's total cost with a drive on each pump, trying every percent of speed.

    It is for a study with one lift, and with no pipe, trim or standby.
    """
    pumps = {model: Pump(study.points[model], 0, study.limits) for model in bought}

    def point(running, speed):
        each = [pumps[model] for model in running]

        def lacking(felt_m):
            total = speed * sum(pump.flow(felt_m) for pump in each)
            return study.static_head_m + study.friction * total**2 - felt_m * speed**2

        low, high = max(p.head(p.high) for p in each), min(p.head(p.low) for p in each)
        if low > high or lacking(low) < 0 or lacking(high) > 0:
            return None
        felt_m = brentq(lacking, low, high)
        flows = np.array([pump.flow(felt_m) for pump in each])
        pct = np.array([pump.efficiency(q) for pump, q in zip(each, flows, strict=True)])
        share = (1 - (1 - pct / 100) * speed**-0.1) * efficiency_pct / 100
        return speed * flows.sum(), (9.81 * flows / 3600 * felt_m * speed**3 / share).sum()

    parts = {part for n in range(1, len(bought) + 1) for part in combinations(bought, n)}
    parts = [part for part in parts if point(part, 1)]
    if set(bought) != {model for part in parts for model in part}:
        return np.inf
    points = (point(part, pct / 100) for part in parts for pct in range(min_speed_pct, 101))
    points = np.array([each for each in points if each])
    costs = [_daily_cost(study, flows, points) for _, flows in study.days]
    if None in costs:
        return np.inf
    worth = sum((1 + study.discount_pct / 100) ** -year for year in range(1, study.years + 1))
    yearly = np.dot(costs, [days for days, _ in study.days])
    return sum(study.prices[model] + price for model in bought) + worth * yearly


def _pipe_loss_m(study, flow_m3h):
    if not study.pipe:
        return 0
    length_m, bore_mm, c = study.pipe
    return 10.667 * length_m * (max(flow_m3h, 0) / 3600 / c) ** 1.852 / (bore_mm / 1000) ** 4.871


def _daily_cost(study, flows, points):
    flow, power = points.T
    if flow.max() < np.mean(flows):
        return None
    eye = np.eye(24)
    solved = linprog(
        np.concatenate([np.outer(study.hourly_prices, power).ravel(), np.zeros(24)]),
        A_ub=np.hstack([np.kron(eye, np.ones(len(flow))), 0 * eye]),
        b_ub=np.ones(24),
        A_eq=np.hstack([np.kron(eye, flow), eye - np.roll(eye, 1, axis=1)]),
        b_eq=flows,
        bounds=[(0, None)] * (24 * len(flow)) + [(0, study.tank_m3)] * 24,
    )
    return solved.fun if solved.status == 0 else None


def _yearly_bill(study, points):
    """By integer programme. Its columns are each hour's share for each point, the tank, the peaks,
    whether a point runs in a charge's hours and loads, and a month's kWh past the tier's bound."""
    bill, (flow, power) = study.bill, points.T
    days = len(study.days)
    hours, repeats = 24 * days, np.repeat([count for count, _ in study.days], 24)
    beside = np.tile(bill.other_kw - np.array(bill.solar_kw), days)
    taken, sent = (np.maximum(sign * (power + beside[:, None]), 0) for sign in (1, -1))
    shares = np.arange(taken.size).reshape(taken.shape)
    hourly = np.tile(study.hourly_prices, days)[:, None] * taken - bill.export_price * sent
    cost = [*(repeats[:, None] * hourly).ravel(), *np.zeros(hours)]
    most = [1] * taken.size + [study.tank_m3] * hours
    whole, rows = [], []

    def column(price, upper, integer=False):
        cost.append(price)
        most.append(upper)
        whole.extend([len(cost) - 1] * integer)
        return len(cost) - 1

    for hour, wanted in enumerate(np.concatenate([flows for _, flows in study.days])):
        tank = {taken.size + hour: 1, taken.size + hour - hour % 24 + (hour + 1) % 24: -1}
        rows.append((dict(zip(shares[hour], flow, strict=True)) | tank, wanted, wanted))
        rows.append((dict.fromkeys(shares[hour], 1), 1, 1))
    for price, first, end in bill.charges:
        peak, runs = column(12 * price, np.inf), {}
        for hour, at in np.ndindex(taken.shape):
            if first <= hour % 24 < end and (kw := taken[hour, at]):
                if kw not in runs:
                    runs[kw] = column(0, 1, integer=True)
                    rows.append(({peak: 1, runs[kw]: -kw}, 0, np.inf))
                rows.append(({runs[kw]: 1, shares[hour, at]: -1}, 0, np.inf))
    above_kwh, extra = bill.tier
    if extra:
        month = dict(zip(shares.ravel(), (repeats[:, None] * taken / 12).ravel(), strict=True))
        past, huge = column(12 * extra, np.inf), 744 * taken.max() + above_kwh
        if extra > 0:
            rows.append((month | {past: -1}, -np.inf, above_kwh))
        else:
            reached = column(0, 1, integer=True)
            rows.append((month | {past: -1, reached: -above_kwh}, 0, np.inf))
            rows.append(({past: 1, reached: -huge}, -np.inf, 0))
    matrix = np.zeros((len(rows), len(cost)))
    for line, (entries, _, _) in zip(matrix, rows, strict=True):
        line[list(entries)] = list(entries.values())
    solved = milp(
        cost,
        constraints=LinearConstraint(matrix, *np.array([row[1:] for row in rows]).T),
        integrality=np.isin(np.arange(len(cost)), whole),
        bounds=Bounds(0, most),
        options={"mip_rel_gap": 1e-7},
    )
    return solved.fun + 12 * bill.fixed_per_month
