"""The inputs, tables and plots of `tidemon study`."""
