"""Several services from one configuration, and moving a turbine between them."""
