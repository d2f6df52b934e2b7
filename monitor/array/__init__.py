"""The array's wakes in the service: its forecast of power, and the energy that a stop loses."""
