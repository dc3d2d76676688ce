"""What the dock knows and holds: settings, the work area, the preview and the undo history."""
