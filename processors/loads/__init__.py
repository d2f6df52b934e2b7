"""Load channels derived from gauges."""
