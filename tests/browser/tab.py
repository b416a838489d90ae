"""One browser tab on the dashboard, driven as a user would drive it."""

from playwright.sync_api import expect

# Not get_model_by_name, which for a while also finds the models of views that have been closed.
_SOURCE = "Bokeh.documents[0].roots().flatMap(root => [...root.references()]).find(each => each.name === name)"


def file_named(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


class Tab:
    def __init__(self, page, url, link=""):
        """`link` is a query without its "?", or what `Tab.link` gives."""
        self.page, self._url = page, url
        page.goto(url + (link if link.startswith(("?", "#")) else f"?{link}"))
        self.status = page.locator("[data-key=status]")
        self.clock = page.locator("[data-key=clock]")
        expect(self.status).not_to_be_empty()

    @property
    def link(self):
        return self.page.evaluate("location.search + location.hash")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def field(self, key):
        return self.page.locator(f'[id="{key}"]')

    def fault(self, key):
        return self.page.locator(f'[data-key="{key}"] [role=alert]')

    def type(self, key, text):
        self.field(key).fill(text)
        self.field(key).press("Enter")

    def wait_for(self, status):
        expect(self.status).to_have_text(status)

    def run_to_end(self):
        self.press("Run")
        self.wait_for("finished")

    def read(self, name, expression="model.data"):
        """A JavaScript expression of the Bokeh `model` that has this name, as the browser holds it."""
        return self.page.evaluate(f"name => {{ const model = {_SOURCE}; return {expression} }}", name)

    def column(self, name, column):
        return self.read(name, f"Array.from(model.data.{column})")

    def wait_until(self, name, condition):
        """Until a JavaScript condition on that `model` holds."""
        self.page.wait_for_function(
            f"name => {{ const model = {_SOURCE}; return model && ({condition}) }}", arg=name, polling=100
        )

    def canvas(self, name):
        """The pixels of a plot."""
        return self.read(name, "Bokeh.index.find_one(model).canvas_view.primary.canvas.toDataURL()")

    def point(self, name, x, y):
        """Where on the page a plot shows these coordinates."""
        place = f"[corner.x + view.frame.x_scale.compute({x}), corner.y + view.frame.y_scale.compute({y})]"
        script = f"(view => (corner => {place})(view.el.getBoundingClientRect()))(Bokeh.index.find_one(model))"
        return self.read(name, script)
