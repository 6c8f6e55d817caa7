"""What is wrong with the station now, named as alarms."""

from pumphouse.station.readings import Readings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller

_RAIN_SILENT_MS = 900_000


class Conditions:
    def __init__(self, controller: "Controller") -> None:
        self._controller = controller
        points = (controller.settings.hardware or {}).get("points", ())
        gauged = any(point["reading"] == "rain_count" for point in points)
        self.rain_ms: int | None = 0 if gauged else None  # when the gauge last answered
        self.power_share = [1.0] * len(controller.settings.pump_names)  # of each pump's rating
        self._idle_kw = 0.0
        self._rests_cut = 0

    def present(self, readings: Readings) -> list:
        controller, found = self._controller, self._of_the_well()
        found += self._of_the_sensors() + self._of_the_pumps(readings)
        guard, pilot = controller.guard, controller.pilot
        if guard.rests_cut != self._rests_cut:
            self._rests_cut = guard.rests_cut
            found.append("rest-cut-short")
        well = controller.well
        if pilot.active and pilot.plan.excess_m3 > well.emergency_m3 - well.band_m3:
            found.append("no-feasible-plan")
        if readings.utc_s is None:
            found.append("clock-lost")
        if self.rain_ms is not None and controller.now_ms - self.rain_ms > _RAIN_SILENT_MS:
            found.append("rain-silent")
        return found

    def _of_the_well(self) -> list:
        controller, found = self._controller, []
        senses, well, fill = controller.senses, controller.well, controller.settings.fill
        view, guard = senses.view, controller.guard
        if senses.sighted and controller.accounts.spilling:
            found.append("tank-empty" if fill else "overflow")
        # It clears only at the start level, so a level that hovers raises it once.
        name = "low-level" if fill else "high-level"
        limit_m3 = well.band_m3 if name in controller.alarms.active else well.emergency_m3
        if view.start_float or (senses.sighted and view.backlog_m3 >= limit_m3):
            found.append(name)
        if view.stop_float and not guard.is_cleaning(controller.now_ms):
            found.append("high-level" if fill else "low-level")
        if view.suction_dry:
            found.append("dry-suction")
        net_m3h = view.inflow_m3h - senses.pumped_m3h
        if senses.sighted and view.backlog_m3 > well.band_m3 + 2 * view.noise_m3 and net_m3h > 0:
            left_s = 3600 * (well.fail_m3 - view.backlog_m3) / net_m3h
            if left_s < controller.settings.spill_warning_s:
                found.append("spill-soon")
        hour_m3h = controller.last_hour and controller.last_hour[1]
        if hour_m3h and hour_m3h < -0.25 * controller.combos.flow_m3h[1]:
            found.append("pump-runs-on")  # water is going that no relay sent
        return found

    def _of_the_sensors(self) -> list:
        senses, found = self._controller.senses, []
        for check, subject in zip(senses.checks, ("", ":second")):
            fault = check.fault or ("drifting" if check.wrong else "")
            if fault or check.is_spiky():
                found.append("level-" + (fault or "spiking") + subject)
        if senses.disagreement and senses.disagreement.serious:
            found.append("levels-disagree")
        start, stop = (":low", ":high") if self._controller.settings.fill else (":high", ":low")
        for each, subject in ((senses.floats.start, start), (senses.floats.stop, stop)):
            if each.stuck:
                found.append("float-stuck" + subject)
        return found

    def _of_the_pumps(self, readings: Readings) -> list:
        controller, found = self._controller, []
        settings, capacities = controller.settings, controller.capacities
        if readings.power_kw is not None:
            self._weigh_power(readings.power_kw)
        if readings.meter_silent:
            found.append("meter-silent")
        for pump, state in enumerate(controller.operator.pumps):
            name = settings.pump_names[pump]
            if state.fault:
                found.append(state.fault + ":" + name)
            if readings.pumps[pump].seal_wet and state.fault != "pump-seal":
                found.append("pump-seal:" + name)
            if readings.pumps[pump].meter_silent:
                found.append("meter-silent:" + name)
            if state.runs_on:
                found.append("pump-runs-on:" + name)
            share, least = capacities.share[pump], settings.least_capacity
            held = share < least + 0.03 and "capacity-lost:" + name in controller.alarms.active
            if held or (share < least and capacities.is_below(pump, least)):
                found.append("capacity-lost:" + name)
            dear_at = self.power_share[pump] / settings.most_energy  # the flow that is too dear
            if readings.power_kw is not None and capacities.is_below(pump, dear_at):
                found.append("energy-rising:" + name)
        return found

    def _weigh_power(self, power_kw: float) -> None:
        """One meter serves all pumps: each is weighed while it runs alone."""
        controller = self._controller
        duty, combos = controller.guard.duty, controller.combos
        if controller.now_ms - max(duty.changed_ms) < 20_000 or combos.running[duty.combo] > 1:
            return
        if not duty.combo:
            self._idle_kw += (power_kw - self._idle_kw) / 10
        elif combos.power_kw[duty.combo]:
            pump = duty.on.index(True)
            share = (power_kw - self._idle_kw) / combos.power_kw[duty.combo]
            self.power_share[pump] += (share - self.power_share[pump]) / 50
