"""Seeded, invented studies, written as the files that a user would bring."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass
class Terms:
    charges: tuple = ()  # price of a kW, first hour, hour of the end
    tier: tuple = (0, 0)  # above so many kWh in a month, a kWh costs so much more
    other_kw: float = 0
    solar_kw: tuple = (0,) * 24
    export_price: float = 0
    fixed_per_month: float = 0

    def lines(self):
        for price, first, end in self.charges:
            yield f"[[demand_charges]]\nprice_per_kw = {price}"
            if end - first < 24:
                yield f'from = "{first:02}:00"\nuntil = "{end:02}:00"'
        yield f"[bill]\nfixed_per_month = {self.fixed_per_month}"
        if self.tier[1]:
            yield "energy_tiers = [{{ above_kwh = {}, extra_price = {} }}]".format(*self.tier)
        if self.other_kw:
            yield f"[other_load]\nkw = {self.other_kw}"
        if any(self.solar_kw):
            yield f"[solar]\nkw = {list(self.solar_kw)}\nexport_price = {self.export_price}"


@dataclass
class Invented:
    points: dict  # model: rows of flow, head, efficiency
    prices: dict
    days: list  # (days a year, 24 hourly flows)
    hourly_prices: list
    tank_m3: float
    static_head_m: float
    friction: float
    years: float = 15
    discount_pct: float = 0
    flow_name: str = "demand"
    limits: dict = field(default_factory=dict)
    lifts_m: tuple | None = None  # the lowest and the highest
    pipe: tuple | None = None  # length in m, bore in mm, and Hazen-Williams C
    npsh: dict | None = None  # model: m required for each m³/h
    npsh_available_m: float = 0
    bill: Terms | None = None

    def write(self, folder):
        rows = [
            f"{model},{flow},{head},{efficiency},{self.prices[model]}"
            + (f",{self.npsh[model] * flow}" if self.npsh else "")
            for model, points in self.points.items()
            for flow, head, efficiency in points
        ]
        header = "model,flow_m3h,head_m,efficiency_pct,price" + (",npsh_m" if self.npsh else "")
        (folder / "catalogue.csv").write_text("\n".join([header, *rows, ""]))
        lines = ['catalogue = "catalogue.csv"', f"tank_m3 = {self.tank_m3}"]
        for number, (days, flows) in enumerate(self.days):
            rows = [f"2025-03-04T{hour:02}:00,{flow}" for hour, flow in enumerate(flows)]
            name = f"day{number}.csv"
            (folder / name).write_text("\n".join([f"time,{self.flow_name}_m3h", *rows, ""]))
            if len(self.days) > 1:
                lines += ["[[days]]", f"days_per_year = {days}"]
            lines.append(f'demand = "{name}"')
        lines += ["[main]", f"static_head_m = {self.static_head_m}", f"friction = {self.friction}"]
        if self.lifts_m:
            lines += ["min_static_head_m = {}\nmax_static_head_m = {}".format(*self.lifts_m)]
        if self.pipe:
            keys = "length_m = {}\ndiameter_mm = {}\nhazen_williams_c = {}"
            lines += ["[[main.pipes]]", keys.format(*self.pipe)]
        if self.npsh:
            lines += ["[suction]", f"npsh_available_m = {self.npsh_available_m}"]
        lines += ["[cost]", f"years = {self.years}", f"discount_pct = {self.discount_pct}"]
        if len(set(self.hourly_prices)) == 1:
            lines.append(f"energy_price = {self.hourly_prices[0]}")
        else:
            lines.append("[tariff]")
            lines += [f'"{hour:02}:00" = {price}' for hour, price in enumerate(self.hourly_prices)]
        lines += self.bill.lines() if self.bill else []
        lines += ["[limits]", *(f"{key} = {value!r}" for key, value in self.limits.items())]
        (folder / "study.toml").write_text("\n".join([*lines, ""]))
        return folder / "study.toml"


def pump_points(random, flow_m3h, head_m, efficiency_pct):
    droop, skew, width = (
        random.uniform(0.18, 0.4),
        random.uniform(-0.1, 0.15),
        random.uniform(0.7, 1),
    )
    x = np.linspace(random.uniform(0.3, 0.6), random.uniform(1.25, 1.55), 7)
    head = head_m * (1 + droop * (1 - x**2)) * random.normal(1, 0.001, len(x))
    efficiency = efficiency_pct * (1 - width * (x - 1) ** 2 - skew * (x - 1) ** 3)
    return np.column_stack([flow_m3h * x, head, efficiency]).round(3).tolist()


def invent(seed, types, varied=True, **limits):
    """With `varied`, the seed also decides the tariff, days, standby, trims, range and duty."""
    random = np.random.default_rng(seed)

    def sometimes(share):
        return random.random() < share and varied

    mean_m3h, duty_head_m = 10 ** random.uniform(1.7, 3.2), random.uniform(15, 80)
    friction_share = 0.0 if sometimes(0.08) else random.uniform(0.05, 0.35)
    price_level = 10 ** random.uniform(-0.4, 0.6)
    points, prices = {}, {}
    for number in range(types):
        flow_m3h = mean_m3h * 10 ** random.uniform(-0.8, 0.2)
        head_m = duty_head_m * 10 ** random.uniform(-0.1, 0.22)
        efficiency_pct = 72 + 7 * np.log10(flow_m3h / 200) + random.uniform(-6, 5)
        points[f"T{number}"] = pump_points(random, flow_m3h, head_m, efficiency_pct)
        price = 2000 + 1100 * (flow_m3h * head_m / 367 / 0.72) ** 0.75
        prices[f"T{number}"] = round(price * price_level * random.uniform(0.8, 1.25))

    def day(scale):
        angle = np.arange(24) / 24 * 2 * np.pi
        shape = 1 - random.uniform(0.2, 0.5) * np.cos(angle - 0.7) - 0.2 * np.cos(2 * angle - 1.2)
        return (mean_m3h * scale * shape * random.normal(1, 0.04, 24)).round(2).tolist()

    days = [(250, day(0.9)), (115, day(1.25))] if sometimes(0.3) else [(365, day(1))]
    hourly_prices = [0.15] * 24
    if sometimes(0.5):
        night = -0.02 if sometimes(0.15) else 0.09
        hourly_prices = [night] * 6 + [0.17] * 11 + [0.32] * 4 + [0.17] * 3
        if sometimes(0.25):
            hourly_prices = (hourly_prices * random.uniform(0.8, 1.2, 24)).round(3).tolist()
    chosen = {"min_pumps": 2, "max_pumps": 4, "max_types": 2, "standby": int(sometimes(0.35))}
    if sometimes(0.25):
        law = "affinity" if sometimes(0.5) else "slide"
        chosen |= {"max_trim_pct": 8, "trim_step_pct": 8, "trim_law": law}
    if sometimes(0.25):
        chosen |= {"min_flow_pct": 65, "max_flow_pct": 125}
    return Invented(
        points,
        prices,
        days,
        hourly_prices,
        tank_m3=round(mean_m3h * 10 ** random.uniform(-0.7, 0.9), 1),
        static_head_m=round(duty_head_m * (1 - friction_share), 2),
        friction=float(f"{duty_head_m * friction_share / mean_m3h**2:.4g}"),
        years=int(random.integers(8, 26)),
        discount_pct=5 if sometimes(0.4) else 0,
        flow_name="inflow" if sometimes(0.3) else "demand",
        limits=chosen | limits,
    )


def with_extremes(study, seed):
    """The same study with a range of lifts, a pipe for its friction, and limits on suction."""
    random, mean_m3h = np.random.default_rng(seed), np.mean(study.days[0][1])
    bore_m = (mean_m3h / 3600 / 0.9) ** 0.5
    slope = 10.667 * (mean_m3h / 3600 / 120) ** 1.852 / bore_m**4.871
    length_m = max(study.friction * mean_m3h**2 / slope, 1)
    return replace(
        study,
        friction=0,
        pipe=(round(length_m), round(1000 * bore_m), 120),
        lifts_m=tuple(study.static_head_m * (1 + s * random.uniform(0.02, 0.1)) for s in (-1, 1)),
        npsh={model: random.uniform(3, 9) / rows[-1][0] for model, rows in study.points.items()},
        npsh_available_m=8,
    )


def with_bill(study, seed):
    """The same study with demand charges. The seed's bits add solar, other load and a tier."""
    random, mean_m3h = np.random.default_rng(seed), np.mean(study.days[0][1])
    mean_kw = float(mean_m3h * (study.static_head_m + study.friction * mean_m3h**2)) / 367 / 0.7
    bill = Terms(((round(random.uniform(4, 14), 1), 0, 24), (15, 17, 21)), fixed_per_month=40)
    if seed & 1:
        array_kw = round(mean_kw * 10 ** random.uniform(-0.4, 0.4), 1)
        bill.solar_kw = (0,) * 8 + (array_kw / 2,) * 2 + (array_kw,) * 8 + (0,) * 6
        bill.export_price = float(random.choice([0, 0.04, 0.2]))
    if seed & 2:
        bill.other_kw = round(mean_kw * random.uniform(0.1, 0.4), 1)
    if seed & 4:
        bill.tier = round(730 * mean_kw * random.uniform(0.2, 1.2)), 0.04 if seed & 8 else -0.04
    return replace(study, bill=bill)
