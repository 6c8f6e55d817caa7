"""Two level sensors that disagree, when nothing says which is right."""


class Disagreement:
    def __init__(self) -> None:
        self.offset_m3 = 0.0  # the second sensor's backlog less the first's
        self.serious = False

    def update(self, first_m3: float, second_m3: float, band_m3: float) -> None:
        self.offset_m3 += (second_m3 - first_m3 - self.offset_m3) / 20
        self.serious = abs(self.offset_m3) > band_m3 * (0.03 if self.serious else 0.05)

    def cautious_m3(self, first_m3: float, band_m3: float) -> float:
        """Starts go by the fuller reading and stops by the emptier, which is safe either way.

        Past half the band apart, the fuller reading leads: flooding is worse than dry running.
        """
        apart_m3 = min(abs(self.offset_m3), band_m3 / 2)
        fuller_m3 = first_m3 + max(self.offset_m3, 0.0)
        if fuller_m3 > band_m3:
            return fuller_m3
        return (fuller_m3 - apart_m3) * band_m3 / (band_m3 - apart_m3)
