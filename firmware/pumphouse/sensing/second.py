"""Two level sensors. Each can vouch for the other, and with a float can outvote it."""

from pumphouse.sensing.floats import FloatCheck
from pumphouse.station.well import Well


class Disagreement:
    def __init__(self, well: Well) -> None:
        self._well = well
        self.offset_m3 = 0.0  # the second sensor's backlog less the first's
        self.serious = False

    def update(self, checks: list, floats: FloatCheck) -> None:
        well, first, second = self._well, checks[0], checks[1]
        if first.lost or second.lost or first.good_mm is None or second.good_mm is None:
            self.offset_m3, self.serious = 0.0, False
            return
        apart_m3 = well.backlog_m3(second.good_mm) - well.backlog_m3(first.good_mm)
        self.offset_m3 += (apart_m3 - self.offset_m3) / 20
        apart = abs(self.offset_m3) > well.band_m3 * (0.03 if self.serious else 0.05)
        self.serious = apart and not (first.fault or second.fault)
        for check, other in ((first, second), (second, first)):
            if max(abs(apart_m3), abs(self.offset_m3)) < 0.03 * well.band_m3 and not other.fault:
                check.vouch()
            for each in (floats.start, floats.stop) if self.serious else ():
                # It reads well past a float that, like the other sensor, says otherwise.
                past = each.gap_mm(check.good_mm) < 0 < each.gap_mm(other.good_mm)
                if past and each.fitted and not each.tripped and abs(apart_m3) > well.band_m3 / 4:
                    check.wrong = "drifting"

    def cautious_m3(self, first_m3: float) -> float:
        """Starts go by the fuller reading and stops by the emptier, which is safe either way.

        Past half the band apart, the fuller reading leads: flooding is worse than dry running.
        """
        band_m3 = self._well.band_m3
        apart_m3 = min(abs(self.offset_m3), band_m3 / 2)
        fuller_m3 = first_m3 + max(self.offset_m3, 0.0)
        if fuller_m3 > band_m3:
            return fuller_m3
        return (fuller_m3 - apart_m3) * band_m3 / (band_m3 - apart_m3)
