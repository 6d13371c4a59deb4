"""Array to array: fit the room, estimate the noise, solve in blocks."""
