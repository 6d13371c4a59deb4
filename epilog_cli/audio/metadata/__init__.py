"""What travels from a recording to its output besides the samples. `model.py` holds it; the rest read and write it."""
