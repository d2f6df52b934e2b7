"""Ten-minute statistics of two sources, side by side in bins of flow and wave height."""
