"""A simulated floating tidal turbine, its sea and its instruments, with known truth."""
