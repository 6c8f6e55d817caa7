"""Released functions that the product no longer uses. `moved` gives them their old paths."""
