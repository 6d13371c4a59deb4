"""Room impulse responses: measurement, clean-up, decay figures and the fit to a recording."""
