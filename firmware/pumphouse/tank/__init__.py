"""What only a tank needs. A wet well loads none of it.

`settings.tank` is a stored format: add keys with defaults, and never change one. Any may be absent.

    overflow_mm, reserve_mm
    period_s            between two reports of the level
    silent_between      the gateway answers nothing between them
    lost_after_s        the age at which a report is given up
    when_lost           "stop" or "run"; otherwise pumps follow the forecast
    friction_mm         what a gauge at the pump house gains with the smallest pump running
    source_mm           [stop, restart] levels in the source
    rest_s              after the source has been drawn down
    day_m3, year_m3     the licence
    year_starts         its first day, as month * 100 + day
    licence_share       of the licence that the count may reach
    max_age_s, deep_cycle_s
"""
