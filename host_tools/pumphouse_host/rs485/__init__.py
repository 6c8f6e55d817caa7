"""This computer's own RS-485 adapters: scanning a bus, and the test bench."""
