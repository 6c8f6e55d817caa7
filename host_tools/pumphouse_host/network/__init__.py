"""Distribution networks: EPANET models, their sensors, leakage and demand."""
