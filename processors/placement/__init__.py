"""Where a seabed ADCP can stand beside a turbine that moves, and what it sees from there."""
