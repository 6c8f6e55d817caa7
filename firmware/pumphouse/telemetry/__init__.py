"""The log and alarms out, prices and rain in, by MQTT. Linux alone is given this package.

`settings.mqtt` is a stored format: `host`, `port`, `user`, `password`, and `certificate` (PEM, or
None for the system's authorities).
"""
