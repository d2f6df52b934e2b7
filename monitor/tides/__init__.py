"""The tide in the service: fitting, forecasting and checking the forecast."""
