"""The base of the page's own components."""

from panel.custom import JSComponent


class Element(JSComponent):
    """Its parameters flow one way, to the browser, which answers only with messages."""

    @property
    def _linked_properties(self) -> tuple[str, ...]:
        return ()
