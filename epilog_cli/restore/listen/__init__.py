"""Decides what each stretch of a recording is, and what is done with it. Nothing after this step decides."""
