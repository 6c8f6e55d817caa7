"""What an existing station did, from its log, and what Pumphouse would have done instead."""
