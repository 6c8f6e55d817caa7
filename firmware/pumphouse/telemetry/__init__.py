"""The log and alarms out, prices, rain and readings in, by MQTT. Only Linux has this package.

`settings.mqtt` is a stored format: `host`, `port`, `user`, `password`, and `certificate` (PEM, or
None for the system's authorities).
"""
