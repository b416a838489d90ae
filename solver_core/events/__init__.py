"""What events and irregular jumps do to arrays of states. `agenda.Agenda` is the way in; docs/events.md has the rules.

A *whole state* is a row of floats with one entry for each of `model.variables`. Nothing here knows a working set or a
method, so a sampler of paths can use the same rules as the solver.
"""
