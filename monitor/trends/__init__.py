"""Any channel over any span, for a chart or a download. Nothing here writes."""
