"""The settings of a run: their keys and limits, and the presets and configs that give them."""
