"""Tells a master's new order from an old output, which it may write again at every poll."""

_SILENCE_S = 1200  # longer than any poll
_POLLED = 10  # writes in a row, which no person makes
_IDLE_PULSES = 3  # a person may click twice
_MOST_OUTPUTS = 160


class Repeats:
    """`outputs` is saved with the state. It holds [value, writes in a row, uptime of the last]."""

    def __init__(self, outputs: dict) -> None:
        self._outputs = outputs
        for key, output in list(outputs.items()):
            output[2] = 0  # a restart of the station is no silence of the master's
            if output[1] < 2:
                del outputs[key]

    def judge(self, source: str, register: int, value: int, now_s: int, pulse: bool) -> tuple:
        """(whether it is a repeat, what to `keep` if the write is accepted)."""
        key, count = f"{register} {source}", 0
        last, needed = self._outputs.get(key), _IDLE_PULSES if pulse else 1
        if last is None and not pulse:  # a standby master takes over with the same outputs
            for other, output in self._outputs.items():
                if other.startswith(f"{register} ") and output[:2] == [value, _POLLED]:
                    last = output
        if last and last[0] == value:
            count = last[1]
            if now_s - last[2] > _SILENCE_S:
                count = needed if count == _POLLED else 0
        return count >= needed, (key, [value, min(count + 1, _POLLED), now_s])

    def keep(self, written: list) -> None:
        outputs = self._outputs
        outputs.update(written)
        while len(outputs) > _MOST_OUTPUTS:
            del outputs[min(outputs, key=lambda key: outputs[key][1:])]
