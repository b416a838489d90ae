"""The parts of the page. They show the session and pass on what the user does; none holds solver logic."""
