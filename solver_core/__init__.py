"""The mathematics of mpmviz. Users import from `mpmviz`; nothing here knows a file format or a view."""
