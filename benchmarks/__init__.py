"""Accuracy, speed and memory, each beside its target. One module a topic, with a `run` that yields `Figure`s."""
