"""The model that tells the voice from the room and the background. docs/model.md describes it."""
