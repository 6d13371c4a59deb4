"""From restored audio to what an editor delivers: its loudness, its peaks, and what was removed from it."""
