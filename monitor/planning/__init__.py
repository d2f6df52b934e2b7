"""Planning for a configured site: its jobs, its weather, and access now."""
