"""The link to a host: status, the log and commands, served between ticks."""
