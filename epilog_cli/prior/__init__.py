"""The learned speech prior: its features, its network and its weights. docs/model.md describes it."""
