"""Scores, the paper's experiment and tuning."""
