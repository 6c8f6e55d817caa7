"""The guard, the operator's orders, and care of the well."""
