"""The simulated site that the worked examples in the docs run on."""
