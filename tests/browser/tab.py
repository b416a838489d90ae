"""One browser tab on the dashboard, driven as a user would drive it."""

from contextlib import contextmanager

from playwright.sync_api import expect

# Not get_model_by_name, which for a while also finds the models of views that have been closed.
_SOURCE = "Bokeh.documents[0].roots().flatMap(root => [...root.references()]).find(each => each.name === name)"


def file_named(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


class Controls:
    """The dashboard's controls in some `area`: a whole page, or a notebook cell's output."""

    def __init__(self, area):
        self.area = area
        self.status = area.locator("[data-key=status]")
        self.clock = area.locator("[data-key=clock]")

    def press(self, name):
        self.area.get_by_role("button", name=name, exact=True).click()

    def field(self, key):
        return self.area.locator(f'[id="{key}"]')

    def fault(self, key):
        return self.area.locator(f'[data-key="{key}"] [role=alert]')

    @contextmanager
    def reaching(self, key):
        """The field, with the menu or the fold that holds it open. A menu is closed again afterwards."""
        field = self.field(key)
        field.wait_for(state="attached")
        menu = field.locator("xpath=ancestor::*[@data-menu]")
        for opener in (
            menu.locator("> [aria-expanded=false]"),
            field.locator("xpath=ancestor::details[not(@open)]/summary"),
        ):
            if opener.count():
                opener.click()
        yield field
        if menu.locator(":popover-open").count():
            menu.locator("> button").press("Escape")

    def click(self, key):
        with self.reaching(key) as field:
            field.click()

    def pick(self, key, value):
        with self.reaching(key) as field:
            field.select_option(value)

    def type(self, key, text):
        with self.reaching(key) as field:
            field.fill(text)
            field.press("Enter")

    def set_pace(self, end):
        """The key Home gives the slowest, and End the fastest."""
        with self.reaching("pace") as field:
            field.press(end)

    def open_view(self, key):
        self.click(f"view={key}")
        expect(self.field(f"view={key}")).to_have_attribute("aria-pressed", "true")

    def wait_for(self, status):
        expect(self.status).to_have_text(status)

    def run_to_end(self):
        self.press("Run")
        self.wait_for("finished")


class Tab(Controls):
    def __init__(self, page, url, link=""):
        """`link` is a query without its "?", or what `Tab.link` gives."""
        super().__init__(page)
        self.page = page
        page.goto(url + (link if link.startswith(("?", "#")) else f"?{link}"))
        expect(self.status).not_to_be_empty()

    @property
    def link(self):
        return self.page.evaluate("location.search + location.hash")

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
