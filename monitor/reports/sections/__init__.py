"""Each module makes one section of a report, for one turbine."""
