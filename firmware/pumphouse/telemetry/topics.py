"""The topics and their limits, which are public. A change of meaning takes a new version."""

ROOT = "pumphouse/1"
LOG, ALARMS = "log", "alarms"  # from a station
STORED, PRICES, RAIN, READINGS = "stored", "prices", "rain", "readings"  # to it

MOST_RECORD_BYTES = 32_768  # in one message
MOST_LOG_BYTES = 65_536
MOST_INBOUND_BYTES = 8192
MOST_PACKET_BYTES = 131_072


def topic(user: str, leaf: str) -> str:
    return ROOT + "/" + user + "/" + leaf
