"""Hardware in the loop: the firmware's real ports against simulated Modbus devices."""
