"""Live plots. Each builds its Bokeh figure once and then only changes data, which keeps a frame to milliseconds."""
