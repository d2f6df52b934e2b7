"""The status page and the health endpoint."""
