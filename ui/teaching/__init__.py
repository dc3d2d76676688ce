"""Teach in the dock: its widgets, the lesson in the background, and the models that the project keeps."""
