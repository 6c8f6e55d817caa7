"""The station's live state as plain values, for people, SCADA and the fleet."""

from pumphouse.station.calendar import HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller


def time_to_spill_s(controller: "Controller") -> "int | None":
    """If every pump stopped now. For a tank, until it is empty. None is over a day, or unknown."""
    senses, forecaster = controller.senses, controller.forecaster
    if not senses.sighted:
        return None
    room_m3 = max(0.0, controller.well.fail_m3 - senses.view.backlog_m3)
    for hour in range(24):
        ahead = hour and forecaster.is_ready()
        flow_m3h = forecaster.flow_m3h[hour] if ahead else senses.recent_m3h
        if flow_m3h > room_m3:
            return int(HOUR_S * (hour + room_m3 / flow_m3h))
        room_m3 -= max(flow_m3h, 0.0)
    return None


def plan_note(controller: "Controller") -> str:
    pilot = controller.pilot
    if not controller.senses.sighted:
        return "no level to plan by"
    if pilot.active:
        return (
            "the flow forecast is more than the pumps can hold" if pilot.plan.excess_m3 > 0 else ""
        )
    if "planner-crash" in controller.alarms.active:
        return "the planner failed: " + controller.crash
    if controller.utc_s is None:
        return "the clock is not set"
    return "waiting for a plan" if controller.forecaster.is_ready() else "learning for a first day"


def status(controller: "Controller") -> dict:
    senses, guard, forecaster = controller.senses, controller.guard, controller.forecaster
    duty, now_ms, totals = guard.duty, controller.now_ms, controller.accounts.totals
    level_mm = round(controller.well.level_mm(senses.filter.backlog_m3))
    return {
        "name": controller.settings.name,
        "utc_s": controller.utc_s,
        "mode": controller.mode(),
        "plan_note": plan_note(controller),
        "level_mm": level_mm if senses.sighted else None,
        "inflow_m3h": max(0.0, senses.recent_m3h) if senses.sighted else None,
        "pumped_m3h": senses.pumped_m3h,
        "time_to_spill_s": time_to_spill_s(controller),
        "forecast_m3h": list(forecaster.flow_m3h) if forecaster.is_ready() else [],
        "inhibited_s": max(0, controller.operator.inhibit_until_ms - now_ms) // 1000,
        "pumps": [
            {
                "name": controller.settings.pump_names[pump],
                "on": duty.on[pump],
                "mode": state.mode,
                "reason": guard.reasons[pump],
                "fault": state.fault,
                "starts": duty.starts[pump],
                "run_s": duty.run_ms(pump, now_ms) // 1000,
                "capacity": controller.capacities.share[pump],
            }
            for pump, state in enumerate(controller.operator.pumps)
        ],
        "alarms": sorted(controller.alarms.active),
        "unacknowledged": sorted(controller.alarms.unacknowledged),
        "totals": {
            "pumped_l": totals[0],
            "energy_wh": totals[1],
            "cost_milli": totals[2],
            "saving_milli": totals[3],
            "overflow_l": totals[4],
        },
    }
