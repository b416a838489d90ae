"""HTML as a reader's browser takes it: its text, and its tags."""

from html.parser import HTMLParser


class Markup(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self._pieces = set(), set(), []
        self.feed(html)
        self.close()

    @property
    def text(self):
        return " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)
        if tag in ("div", "td", "th", "br"):
            self._pieces.append(" ")

    def handle_data(self, data):
        self._pieces.append(data)
