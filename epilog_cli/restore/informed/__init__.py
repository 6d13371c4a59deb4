"""Speech from a stretch and its RIR, by the paper's ADMM."""
