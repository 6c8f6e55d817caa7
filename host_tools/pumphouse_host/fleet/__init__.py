"""Many stations: their broker, the collector, and which of them need a visit."""
