"""A record of the Utility Rate Database, as OpenEI publishes it."""
