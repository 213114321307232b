"""Arrays in, numbers out. Nothing here knows a station, a file or a date."""
