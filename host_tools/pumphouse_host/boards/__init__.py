"""Boards and Modbus devices: their profiles, wiring, scanning and the bench."""
