"""Running a model, and the tables and answers that come straight from a run."""
