"""The station file: its keys, its checks, and what it compiles to."""
