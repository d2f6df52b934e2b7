"""What a turbine makes of the current."""
