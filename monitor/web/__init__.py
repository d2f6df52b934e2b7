"""HTTP: the dashboard, the API, metrics and the health endpoint."""
