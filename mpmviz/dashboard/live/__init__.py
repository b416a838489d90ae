"""Computing in the background while a page watches. Nothing here knows about widgets."""
