"""Message payloads to samples: tidemon's own form, and those that the configuration maps."""
