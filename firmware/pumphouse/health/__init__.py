"""Alarms, diagnosis, accounts, and the status that services read."""
