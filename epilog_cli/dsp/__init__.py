"""Signal processing that knows nothing of rooms or speech: transforms, resampling and smoothing."""
