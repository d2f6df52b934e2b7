"""Computing the archive again with the present settings, here or on a cluster."""
