"""The parts of `scripts/train.py`: simulated recordings, the network on PyTorch, and its optimiser."""
