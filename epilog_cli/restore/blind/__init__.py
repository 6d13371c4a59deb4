"""Speech from a stretch alone, by prediction and the prior."""
