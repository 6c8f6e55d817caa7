"""The station as a Modbus server. `settings.scada` is a stored format: add keys, change none.

address     ours, on either line
writes      the commands and readings that are permitted
lasts_s     how long a written mode holds, and the longest inhibit
rtu         a serial line (see `pumphouse.ports`), or None
tcp         `listen`, `port`, and `allow`, a list of networks; or None
"""
