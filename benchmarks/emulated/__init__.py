"""The parts of the Pico benchmark that run in, or on, the emulator."""
