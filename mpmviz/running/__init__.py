"""The calls that run a model: `solve`, `steps`, first passage, the long run and sampling."""
