"""The 24-hour forecast of inflow or demand."""
