"""The page's building blocks, each a Panel component over plain HTML.

Panel's own text panes lay out every plot again when they change, and its buttons lose the keyboard's focus when their
label does. These do neither, and they carry the labels and roles that screen readers need.
"""

# A browser can draw only the kinds of element that existed when its page was made, and views are imported later.
from mpmviz.dashboard.elements import channel, editor, form, text  # noqa: F401
