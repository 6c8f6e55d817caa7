"""Help with writing a station file: a template, warnings and a wiring list."""
