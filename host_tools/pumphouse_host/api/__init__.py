"""The public jobs. Each checks its arguments, prints nothing, and gives a `Result`."""
