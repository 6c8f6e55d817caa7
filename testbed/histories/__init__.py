"""Random histories of a station, and a judge of what the store then says about them."""
