"""The extended Kalman filter: EPANET predicts each row, and its tangent takes the readings in.

The state is the demand series, the tank levels and, unless the filter is the published one, the
model's own faults: an offset for each gauge, and the patterns of friction that the sensors can see.
"""

from dataclasses import dataclass, replace

import numpy as np

from pumphouse_host.network.demand.belief import Belief, Shocks, Update
from pumphouse_host.network.demand.bursts import Evidence, Suspicion, weigh
from pumphouse_host.network.demand.groups import Groups
from pumphouse_host.network.demand.instruments import Instruments
from pumphouse_host.network.demand.limits import Limits, still_at_limits, trapped
from pumphouse_host.network.demand.series import FIRST_NOISE, Series
from pumphouse_host.network.demand.view import Outputs, View, find_friction_modes, respond
from pumphouse_host.network.linear import Linearised, tank_step
from pumphouse_host.network.readings import CUT_OFF_M, Readings
from pumphouse_host.network.simulation import Moment, Simulation
from pumphouse_host.network.switches import Switches

_GAUGE_OFFSET_M = 0.5  # elevations in models are often this far out
_MOST_FRICTION_MODES = 30
_LEVEL_DRIFT_M = 0.01  # in an hour
_COAST_STEP_S, _MOST_COAST_STEPS = 3600, 48
_LONG_STEP, _MOST_RELINEARISATIONS = 0.2, 3


@dataclass
class Memory:
    """All that the filter needs to carry on."""

    belief: Belief
    friction_modes: np.ndarray  # links by modes
    moment: Moment  # at the last row
    time_s: int
    step_s: int
    overruled: dict[int, bool]  # pumps last seen in a state that the controls disagree with
    trials: float
    evidence: Evidence | None = None


@dataclass(frozen=True)
class Forecast:
    values: np.ndarray
    view: View
    causes_covariance: np.ndarray
    sensor_spread: np.ndarray  # of a reading, with its noise
    measured: np.ndarray
    scores: np.ndarray  # how many standard deviations each reading was out; NaN for a gap
    suspicion: Suspicion
    least: np.ndarray  # that each output can be
    most: np.ndarray
    cut_off: bool  # the model could not supply some junction

    def possible(self, values: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(values, self.least), self.most)


class DemandFilter:
    def __init__(
        self, simulation: Simulation, readings: Readings, groups: Groups, published: bool = False
    ) -> None:
        self._simulation, self._readings, self.groups = simulation, readings, groups
        self.network = network = simulation.network
        sensors = readings.sensors
        self.outputs = Outputs(network)
        self.sensed = self.outputs.of(sensors)
        self._instruments = Instruments(network, readings, groups)
        self._measured = self._instruments.measured
        self._can_burst = ~groups.is_boundary
        self._series = series = Series(network, groups, published, readings.step_s)
        self._limits = Limits(network, series.gives_water)
        self._loading_m3h = groups.loading_m3h
        self._levels = series.take(len(network.tanks))
        modes = min(len(sensors.pressure) + len(sensors.flow), _MOST_FRICTION_MODES)
        self._modes = series.take(0 if published else min(modes, len(network.link_names)) + 1)
        self._offsets = series.take(0 if published else len(sensors.pressure))
        self._gauges = len(sensors.demand) + len(sensors.flow) + np.arange(len(self._offsets))
        self._switches = Switches(network, thrifty=False)
        self.friction_modes = np.zeros((len(network.link_names), len(self._modes)))
        self.memory: Memory | None = None
        entries = network.demands
        simulation.project.set_demands(entries.node, entries.slot, np.zeros(len(entries.node)))

    def blank_belief(self) -> Belief:
        network, series = self.network, self._series
        (mean, covariance), spread = series.first_belief(), np.zeros(series.size)
        spread[self._levels] = (network.max_level_m - network.min_level_m) / 2 + 0.01
        spread[self._modes], spread[self._offsets] = 1.0, _GAUGE_OFFSET_M
        noises, shocks = len(FIRST_NOISE) + len(self.sensed), len(series.now) + len(self.sensed)
        return Belief(
            mean=mean,
            covariance=covariance + np.diag(spread**2),
            noise_log=np.zeros(noises),
            noise_weight=np.full(noises, 3.0),
            last_mean=np.zeros(shocks),
            last_explained=np.zeros(shocks),
            last_covariance=np.zeros((series.size, shocks)),
        )

    def step(self, row: int) -> Forecast:
        """Predicts the row from those before it, and only then takes its readings in."""
        simulation, readings, before = self._simulation, self._readings, self.memory
        model_s, time_s = int(readings.model_s[row]), int(readings.time_s[row])
        if before:
            before = self._coast(before, time_s, model_s)
        belief, shocks = self._carry_on(before, time_s, model_s) if before else self._begin(model_s)
        overruled = self._solve_possible(belief, before.overruled if before else {})
        view = self._view(belief.mean)
        if before:
            self._follow_tanks(belief, view, (time_s - before.time_s) / 3600)
        values = view.values + view.of_causes @ (view.causes_of_state @ (belief.mean - view.at))
        values[self.sensed[self._gauges]] += belief.mean[self._offsets]
        causes_covariance = view.causes_of_state @ belief.covariance @ view.causes_of_state.T
        slopes = self._slopes(view)
        noise = self._instruments.noise(belief, values[self.sensed])
        spread = np.sqrt(np.einsum("ij,ij->i", slopes @ belief.covariance, slopes) + noise**2)

        expected = simulation.moment()
        held = self._find_switches(row, values[self.sensed], spread)
        found = simulation.moment()
        changed = found.is_on != expected.is_on
        actual = view
        if changed.any() or (found.level_m != expected.level_m).any():
            actual = self._view(belief.mean)
        if before and (found.is_on != before.moment.is_on).any():
            self._doubt_tanks(belief, before, time_s)
        scores, suspicion, evidence = self._take_in(row, belief, shocks, actual, held)

        surprising = set(self.network.operated[changed].tolist())
        overruled = {link: on for link, on in held.items() if link in surprising} | {
            link: on for link, on in overruled.items() if link not in surprising
        }
        # The autoregression keeps one step for good; a single first row does not yet tell it.
        step_s = readings.step_s if len(readings.time_s) > 1 else 0
        if before:
            step_s = before.step_s or step_s or time_s - before.time_s
        self.memory = Memory(
            belief,
            self.friction_modes,
            simulation.moment(),
            time_s,
            step_s,
            overruled,
            self._switches.allowance,
            evidence,
        )
        # Where no water can come, EPANET's heads are meaningless, and a gauge reads nothing.
        dry = values[self.outputs.pressure] < CUT_OFF_M
        values[self.outputs.pressure][dry] = 0.0
        return Forecast(
            values,
            view,
            causes_covariance,
            spread,
            self._measured[row],
            scores,
            suspicion,
            *self._limits.of(view.linear.solution),
            bool(dry.any()),
        )

    def _begin(self, model_s: int) -> tuple[Belief, Shocks]:
        simulation, belief, series = self._simulation, self.blank_belief(), self._series
        # The model's own run leads up to the first row.
        with Simulation(self.network) as plain:
            plain.advance(model_s)
            plain.solve()
            moment = plain.moment()
        belief.mean[self._levels] = moment.level_m
        demand_m3h = self._series.demands_m3h(belief.mean, model_s)
        simulation.set_steady_demands(demand_m3h)
        simulation.restore(moment)
        if len(self._modes):
            linear, sensors = Linearised(simulation, demand_m3h), self._readings.sensors
            self.friction_modes = find_friction_modes(linear, sensors, len(self._modes))
        return belief, Shocks(series.now, np.zeros(len(series.now)), series.noise_kind)

    def _coast(self, before: Memory, time_s: int, model_s: int) -> Memory:
        """Through missing rows, so that the tanks follow the day's demand and grow doubtful."""
        if not len(self._levels) or not before.step_s:
            return before
        step_s = before.step_s * max(min(_COAST_STEP_S, self.network.step_s) // before.step_s, 1)
        steps = min(round(min(time_s - before.time_s, model_s) / step_s) - 1, _MOST_COAST_STEPS)
        for back_s in range(steps * step_s, 0, -step_s):
            belief, _ = self._carry_on(before, time_s - back_s, model_s - back_s)
            overruled = self._solve_possible(belief, before.overruled)
            hours = (time_s - back_s - before.time_s) / 3600
            self._follow_tanks(belief, self._view(belief.mean), hours)
            moment = self._simulation.moment()
            before = replace(before, moment=moment, time_s=time_s - back_s, overruled=overruled)
        return before

    def _carry_on(self, before: Memory, time_s: int, model_s: int) -> tuple[Belief, Shocks]:
        simulation, series, belief = self._simulation, self._series, before.belief
        self.friction_modes, self._switches.allowance = before.friction_modes, before.trials
        last, elapsed_s = before.moment, time_s - before.time_s
        last_m3h = self._series.demands_m3h(belief.mean, last.model_s)
        step_s = before.step_s or elapsed_s
        for step_at_s in series.step_times(model_s - elapsed_s, model_s, step_s):
            belief.transform(*series.step(belief.mean, step_at_s))
            usual = FIRST_NOISE * np.exp(belief.noise_log[: len(FIRST_NOISE)] / 2)
            kind, size = series.noise(belief.mean, step_at_s, step_s)
            spread = usual[kind] * size
            belief.loosen(series.now, spread**2)
        drift = series.drift_variance(elapsed_s, belief.noise_log)
        belief.loosen(np.arange(len(drift)), drift)
        belief.keep_above(*series.above_nothing(belief.mean, model_s))

        if len(self._levels) or len(self.network.operated):
            simulation.set_steady_demands(
                (last_m3h + self._series.demands_m3h(belief.mean, model_s)) / 2
            )
            level_m = still_at_limits(self.network, last.level_m, belief.mean[self._levels])
            simulation.restore(replace(last, level_m=level_m))
        simulation.advance(model_s, before.overruled)
        belief.mean[self._levels] = simulation.levels_m()
        return belief, Shocks(series.now, spread, kind)

    def _solve(self, state: np.ndarray, held: dict[int, bool]) -> dict[int, bool]:
        simulation = self._simulation
        simulation.set_steady_demands(self._series.demands_m3h(state, simulation.model_s))
        return simulation.solve(held)

    def _solve_possible(self, belief: Belief, held: dict[int, bool]) -> dict[int, bool]:
        """Cuts back an inflow that has nowhere to go, where EPANET would force it in."""
        simulation, series = self._simulation, self._series
        overruled = self._solve(belief.mean, held)
        if series.gives_water.any():
            demand_m3h = series.demands_m3h(belief.mean, simulation.model_s)
            zones, spare_m3h = trapped(simulation, demand_m3h)
            if len(zones):
                slopes = zones @ self._loading_m3h @ series.slopes(belief.mean, simulation.model_s)
                belief.keep_above(slopes, -spare_m3h)
                overruled = self._solve(belief.mean, held)
        return overruled

    def _view(self, state: np.ndarray) -> View:
        """Of the simulation, as it was last solved."""
        simulation = self._simulation
        groups, tanks, modes = len(self.groups), len(self._levels), len(self._modes)
        demand_m3h = self._series.demands_m3h(state, simulation.model_s)
        linear = Linearised(simulation, demand_m3h)
        of_causes, inflow = respond(linear, self._loading_m3h, self.friction_modes)
        of_state = np.zeros((groups + tanks + modes, len(state)))
        of_state[:groups] = self._series.slopes(state, simulation.model_s)
        of_state[groups + np.arange(tanks + modes), np.r_[self._levels, self._modes]] = 1.0
        at, level_m = state.copy(), simulation.levels_m()
        at[self._levels], at[self._modes], at[self._offsets] = level_m, 0.0, 0.0
        return View(
            at=at,
            values=np.concatenate(
                [demand_m3h, linear.solution.flow_m3h, linear.pressure_m, level_m]
            ),
            of_causes=of_causes,
            inflow_of_causes=inflow,
            causes_of_state=of_state,
            linear=linear,
        )

    def _follow_tanks(self, belief: Belief, view: View, hours: float) -> None:
        """Doubt about demand and friction becomes doubt about the levels."""
        if not len(levels := self._levels):
            return
        area_m2 = self.network.tank_area_m2(belief.mean[levels])
        rate = view.inflow_of_causes @ view.causes_of_state / area_m2[:, None]
        kept, gathered_h = tank_step(rate[:, levels], min(hours, 24.0))
        change = gathered_h @ rate
        change[:, levels] = kept
        belief.mean[levels] += change[:, self._modes] @ belief.mean[self._modes]
        belief.transform(levels, lambda whole: change @ whole)
        belief.loosen(levels, _LEVEL_DRIFT_M**2 * hours)

    def _doubt_tanks(self, belief: Belief, before: Memory, time_s: int) -> None:
        """A pump switched at some moment since the last row."""
        network = self.network
        inflow_m3h = np.abs(self._simulation.outflows_m3h(network.tanks))
        depth_m = inflow_m3h * (time_s - before.time_s) / 3600
        belief.loosen(
            self._levels, (depth_m / network.tank_area_m2(belief.mean[self._levels])) ** 2
        )

    def _slopes(self, view: View) -> np.ndarray:
        slopes = view.of_causes[self.sensed] @ view.causes_of_state
        slopes[self._gauges, self._offsets] = 1.0
        return slopes

    def _simulated(self) -> np.ndarray:
        simulation, sensors = self._simulation, self._readings.sensors
        return np.r_[simulation.flows_m3h(sensors.flow), simulation.heads_m(sensors.pressure)]

    def _find_switches(
        self, row: int, predicted: np.ndarray, spread: np.ndarray
    ) -> dict[int, bool]:
        """Sets the pumps as they are metered, or as the readings suggest."""
        simulation, held = self._simulation, self._readings.held(row)
        simulated = self._simulated()
        first = len(self._readings.sensors.demand)
        part = slice(first, first + len(simulated))
        wanted = (self._measured[row] - predicted)[part] + simulated
        if held:
            simulation.solve(held)
        before = self.memory.moment if self.memory else None
        return self._switches.reconcile(
            simulation, held, before, lambda: (wanted - self._simulated()) / spread[part]
        )

    def _admit_lost_tanks(
        self, belief: Belief, update: Update, seen: np.ndarray, innovation: np.ndarray
    ) -> bool:
        """A level far from its prediction is believed, unless the other sensors deny it.

        Water that was miscounted stays so. Passed over as a spike, it would be at every row.
        """
        tanks = self.sensed[seen] - self.outputs.level.start
        levels = np.flatnonzero(tanks >= 0).tolist()
        lost = [at for at in levels if update.has_moved(at, self._levels[tanks[at]])]
        belief.loosen(self._levels[tanks[lost]], innovation[lost] ** 2)
        return bool(lost)

    def _load(self, view: View) -> float:
        """The water drawn, as a multiple of the model's mean."""
        nominal_m3h = self.groups.nominal_m3h.clip(0).sum()
        return float(view.values[self.outputs.demand].clip(0).sum() / nominal_m3h)

    def _take_in(
        self, row: int, belief: Belief, shocks: Shocks, view: View, held: dict[int, bool]
    ) -> tuple[np.ndarray, Suspicion, Evidence]:
        evidence = self.memory and self.memory.evidence
        evidence = evidence or Evidence.none(len(self.sensed), len(self.groups))
        scores, was_usual = np.full(len(self.sensed), np.nan), False
        for again in range(_MOST_RELINEARISATIONS + 1):
            modelled = view.values[self.sensed]
            seen = self._instruments.telling(self._measured[row], modelled)
            slopes = self._slopes(view)
            predicted = modelled + slopes @ (belief.mean - view.at)
            innovation = self._measured[row] - predicted
            noise = self._instruments.noise(belief, predicted)
            row_of = (seen, slopes[seen], innovation[seen], noise[seen])
            latest = Update(belief, shocks, *row_of)
            if was_usual and not latest.usual:
                break  # the step crossed a switch of some valve or tank, which the row denies
            update = latest
            if not again:
                scores[seen] = update.scores
                effects = view.of_causes[self.sensed, : len(self.groups)] * self._can_burst
                suspicion, evidence = weigh(evidence, update, effects, self._load(view))
                if self._admit_lost_tanks(belief, update, seen, innovation[seen]):
                    update = Update(belief, shocks, *row_of)
            was_usual = update.usual
            moved = view.causes_of_state[: len(self.groups) + len(self._levels)] @ (
                update.mean - view.at
            )
            if np.abs(moved).max() < _LONG_STEP or again == _MOST_RELINEARISATIONS:
                break
            self._simulation.set_levels(update.mean[self._levels])
            trial = replace(belief, mean=update.mean.copy())
            trial.keep_above(*self._series.above_nothing(trial.mean, self._simulation.model_s))
            self._solve_possible(trial, held)
            view = self._view(trial.mean)
        update.commit(len(FIRST_NOISE))
        return scores, suspicion, evidence
