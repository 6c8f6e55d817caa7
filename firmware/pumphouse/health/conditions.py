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
        self._meter = None
        if controller.settings.may_read("power_kw"):
            from pumphouse.health.energy import PowerShares

            self._meter = PowerShares(controller)
        self._rests_cut = 0
        self._past_stop = False

    def present(self, readings: Readings) -> list:
        controller, found = self._controller, self._of_the_well()
        found += self._of_the_sensors() + self._of_the_pumps(readings)
        guard, pilot = controller.guard, controller.pilot
        if guard.rests_cut != self._rests_cut:
            self._rests_cut = guard.rests_cut
            found.append("rest-cut-short")
        well = controller.well
        # A forecast alone is no reason to call anyone out.
        heavy = controller.vote.view.recent_m3h > controller.combos.flow_m3h[-1]
        beyond = pilot.active and pilot.plan.excess_m3 > well.emergency_m3 - well.band_m3
        if beyond and (heavy or (pilot.wary and controller.settings.rain_forecast)):
            found.append("no-feasible-plan")
        if readings.utc_s is None:
            found.append("clock-lost")
        if self.rain_ms is not None and controller.now_ms - self.rain_ms > _RAIN_SILENT_MS:
            found.append("rain-silent")
        for part in controller.parts:
            part.review(readings, found)
        return found

    def _of_the_well(self) -> list:
        controller, found = self._controller, []
        vote, well, fill = controller.vote, controller.well, controller.settings.fill
        view = vote.view
        if vote.sighted and controller.accounts.spilling:
            found.append("overflow")
        # It clears only at the start level, so a level that hovers raises it once.
        name = "low-level" if fill else "high-level"
        limit_m3 = well.band_m3 if name in controller.alarms.active else well.emergency_m3
        if self._start_float_warns() or (vote.sighted and view.fullest_m3 >= limit_m3):
            found.append(name)
        if self._stop_float_warns():
            found.append("high-level" if fill else "low-level")
        if controller.guard.signals.suction_dry:
            found.append("dry-suction")
        net_m3h = view.inflow_m3h - controller.pumping.flow_m3h
        if vote.sighted and view.backlog_m3 > well.band_m3 + 2 * view.noise_m3 and net_m3h > 0:
            left_s = 3600 * (well.fail_m3 - view.backlog_m3) / net_m3h
            if left_s < controller.settings.spill_warning_s and controller.pumping.settled:
                found.append("spill-soon")
        hour_m3h = controller.last_hour and controller.last_hour[1]
        if hour_m3h and hour_m3h < -0.25 * controller.combos.flow_m3h[1]:
            found.append("pump-runs-on")  # water is going that no relay sent
        return found

    def _start_float_warns(self) -> bool:
        controller = self._controller
        settings, start = controller.settings, controller.vote.floats.start
        if settings.has_level or settings.lead_float_mm is not None:
            return start.counts()
        # It is the ordinary start, so only a wait far longer than its differential needs is news.
        slack_m3 = settings.float_differential_mm * controller.well.m3_per_mm
        slow_ms = 120_000 + 4 * 3_600_000 * slack_m3 / controller.combos.flow_m3h[-1]
        return start.counts() and controller.now_ms - start.tripped_ms > slow_ms

    def _stop_float_warns(self) -> bool:
        """Not for the last of a run that was already ending, which a slow sensor lets overshoot."""
        controller = self._controller
        vote, guard, now_ms = controller.vote, controller.guard, controller.now_ms
        stop, ending = vote.floats.stop, not controller.pumping.settled and not guard.duty.combo
        if not (stop.counts() and vote.sighted) or guard.is_cleaning(now_ms):
            self._past_stop = False
        elif not ending:
            well, view = controller.well, vote.view
            by_itself = (
                stop.tripped_ms - guard.duty.switched_ms > 1000 * controller.settings.spin_up_s
            )
            far = abs(view.backlog_m3 - well.dry_m3) > vote.floats.far_mm * well.m3_per_mm
            self._past_stop = self._past_stop or by_itself or far
        return self._past_stop

    def _of_the_sensors(self) -> list:
        vote, found = self._controller.vote, []
        for check, subject in zip(vote.checks, ("", ":second")):
            if check.fault or check.is_spiky():
                found.append("level-" + (check.fault or "spiking") + subject)
        if vote.disagreement and vote.disagreement.serious:
            found.append("levels-disagree")
        start, stop = (":low", ":high") if self._controller.settings.fill else (":high", ":low")
        subjects = (start, ":lag", ":lead", stop, ":suction")
        for each, subject in zip(vote.floats.all, subjects):
            if each.stuck or each.missed:
                found.append(
                    ("float-stuck" if each.stuck or each.given_up else "float-no-trip") + subject
                )
        return found

    def _of_the_pumps(self, readings: Readings) -> list:
        controller = self._controller
        found: list = []
        settings, capacities = controller.settings, controller.capacities
        if self._meter and readings.power_kw is not None:
            self._meter.review(readings.power_kw, found)
        if readings.meter_silent:
            found.append("meter-silent")
        operator = controller.operator
        if operator.supply_failed:
            found.append("supply-failed")
        elif not any(
            operator.is_available(p, controller.now_ms) for p in range(len(operator.pumps))
        ):
            found.append("no-pump-available")
        for pump, state in enumerate(operator.pumps):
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
        return found
