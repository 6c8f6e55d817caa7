"""A wet well in section, with the keys that name its levels."""

_WATER, _INK, _FLOAT = "#cfe3f5", "#33404d", "#e8a33d"
_LEFT, _RIGHT, _TOP, _FLOOR = 90, 290, 20, 340
# Height in the picture, the trade's name, and the key.
_LEVELS = (
    (50, "Overflow", "overflow_level_m"),
    (105, "High float", "floats.high_m"),
    (135, "Start set point", "high_level_m"),
    (250, "Stop set point", "low_level_m"),
    (278, "Low float", "floats.low_m"),
    (312, "Level sensor", "hardware.level.mounted_m"),
    (_FLOOR, "Datum", "0"),
)


def drawing() -> str:
    width = _RIGHT - _LEFT
    parts = [
        '<rect width="640" height="365" fill="white"/>',
        f'<rect x="{_LEFT}" y="175" width="{width}" height="{_FLOOR - 175}" fill="{_WATER}"/>',
        _path(f"M{_LEFT} {_TOP}V{_FLOOR}H{_RIGHT}V50", 'stroke-width="3"'),
        _path(f"M150 {_TOP}V300M215 {_TOP}V105M255 {_TOP}V278"),
        f'<rect x="145" y="292" width="10" height="20" fill="{_INK}"/>',
        *(
            f'<circle cx="{x}" cy="{y}" r="8" fill="{_FLOAT}"/>'
            for x, y in ((215, 105), (255, 278))
        ),
        _path("M80 135H70V250H80"),
        '<text x="62" y="188" text-anchor="end">Working</text>',
        '<text x="62" y="205" text-anchor="end">band</text>',
    ]
    for y, name, key in _LEVELS:
        parts += [
            _path(f"M{_LEFT} {y}H315", 'stroke-dasharray="4 4"'),
            f'<text x="322" y="{y + 5}">{name}</text>',
            f'<text x="430" y="{y + 5}" font-family="monospace" font-size="13">{key}</text>',
        ]
    head = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="640" height="365" viewBox="0 0 640 365" '
        f'font-family="Helvetica, sans-serif" font-size="14" fill="{_INK}">'
    )
    return "\n".join([head, *parts, "</svg>\n"])


def _path(steps: str, style: str = "") -> str:
    return f'<path d="{steps}" fill="none" stroke="{_INK}" {style}/>'
