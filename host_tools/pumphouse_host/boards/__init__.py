"""The profiles of boards and Modbus devices."""
