"""Relays, contacts and Modbus devices, as `settings.hardware` describes them.

That table is a stored format: add keys with defaults, and never change one.

    board, platform, chip   the profile's name; linux, rp2 or esp32; such as RP2040
    tick_ms                 the control period
    relays, alarm_relay     a pin for each pump; a pin or None
    alarm_opens             whether that relay is closed while all is well
    spare_relays            the board's other relay pins, which are held off
    relay_on                the level that closes a relay
    contacts                [reading, pump or None, pin, level when true]
    bus                     a serial line: see `pumphouse.ports`
    points                  values on the bus: see `pumphouse.io.points`
"""
