"""The monthly median ionosphere of a path, and the field strength that it gives."""
