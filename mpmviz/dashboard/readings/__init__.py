"""What is read off a run for the page: curves over its frames, exact laws, and the rates that vary."""
