"""One test for each private member of Panel and Bokeh that the page overrides or reads.

After an upgrade, a failure here names the member and the file that relies on it.
"""

import inspect
import re
from pathlib import Path
from unittest import mock

import bokeh
import panel as pn
import pytest
from bokeh.document import Document
from panel.custom import JSComponent
from panel.io.state import set_curdoc
from panel.models.esm import DataEvent

import mpmviz as mv
from mpmviz.dashboard.elements.element import Element
from mpmviz.dashboard.elements.text import Text
from tests.browser.tab import Tab

SOURCES = Path(mv.__file__).parent / "dashboard"


def changed(member, user):
    versions = f"Panel {pn.__version__} with Bokeh {bokeh.__version__}"
    return f"In {versions}, {member} is gone or works otherwise. Adapt mpmviz/dashboard/{user}."


@pytest.fixture
def shown():
    """An element, its Bokeh model and their document."""
    document, text = Document(), Text("before")
    return text, text.get_root(document), document


def edit(text, model, document):
    with set_curdoc(document):
        text.html = "after"


def click(text, model, document):
    text._server_event(document, DataEvent(model, data="click"))


OVERRIDDEN = {
    "_update_properties": edit,
    "_update_model": edit,
    "_process_bokeh_event": click,
    "_handle_msg": click,
}


@pytest.mark.parametrize("name", OVERRIDDEN)
def test_panel_calls_a_method_that_we_override(shown, name):
    message = changed(f"JSComponent.{name}", "elements/element.py and its subclasses")
    ours = getattr(Element, name, None)
    assert hasattr(JSComponent, name), message
    assert [*inspect.signature(getattr(JSComponent, name)).parameters] == [*inspect.signature(ours).parameters], message
    with mock.patch.object(Text, name, autospec=True, side_effect=ours) as spy:
        OVERRIDDEN[name](*shown)
    assert spy.called, message


def test_without_linked_properties_nothing_comes_back_from_the_browser(shown):
    text, model, _ = shown
    message = changed("JSComponent._linked_properties", "elements/element.py")
    assert isinstance(getattr(JSComponent, "_linked_properties", None), property), message
    model.data.html = "from the browser"
    assert text.html == "before", message


def test_the_data_model_has_an_elements_parameters(shown):
    message = changed("JSComponent._data_model", "elements/element.py")
    assert isinstance(shown[1].data, getattr(Text, "_data_model", ())), message
    edit(*shown)
    assert shown[1].data.html == "after", message


def test_no_other_private_member_of_panel_is_overridden():
    documented = {"_esm", "_stylesheets", "_handle_msg"}
    names = {name for path in SOURCES.rglob("*.py") for name in re.findall(r"def (_[a-z]\w*)", path.read_text("utf-8"))}
    own = {name for kind in (Element, *Element.__subclasses__()) for name in vars(kind)}
    overridden = {name for name in names & own if hasattr(JSComponent, name)}
    assert overridden - documented == {*OVERRIDDEN, "_linked_properties"} - documented, "Add a test for the new one."


def test_panel_lists_its_servers_with_their_addresses_and_origins():
    server = pn.serve("", address="127.0.0.1", websocket_origin="localhost:1", start=False, show=False, verbose=False)
    server.unlisten()
    servers = getattr(pn.state, "_servers", {})
    listed = [key for key, (each, *_) in servers.items() if each is server]
    assert listed, changed("state._servers", "admission.py")
    del servers[listed[0]]
    origins = getattr(getattr(server, "_tornado", None), "websocket_origins", None)
    assert origins == {"localhost:1"}, changed("Server._tornado", "admission.py")


def test_panel_takes_the_place_of_its_style_sheets_from_the_document():
    document = Document()
    document.template_variables["dist_url"] = "here/"
    sheets = [sheet.url for sheet in pn.Column().get_root(document).stylesheets if hasattr(sheet, "url")]
    assert sheets and all(url.startswith("here/") for url in sheets), changed("the variable dist_url", "app.py")


IN_THE_BROWSER = {
    "VisualProperties._get_css_value": (
        "elements/painting.js",
        """(({mpmvizLookUp, _get_css_value}) => /this\\.obj\\b/.test(mpmvizLookUp) && mpmvizLookUp !== _get_css_value)(
            Bokeh.require("core/visuals/visual").VisualProperties.prototype)""",
    ),
    "CommManager._document_changed": (
        "elements/connection.js",
        """(manager._document_changed = (event) => { heard = event },
            manager._document_listener("it"), heard === "it")""",
    ),
    "CommManager._event_buffer": (
        "elements/connection.js",
        """(manager._blocked = true, manager._timeout = Infinity, manager._document_changed("it"),
            manager._event_buffer.includes("it"))""",
    ),
    "CommManager.process_events": (
        "elements/connection.js",
        """/this\\._event_buffer/.test(manager.process_events)
            && /\\.process_events\\(/.test(manager._document_changed)""",
    ),
    "the kind and the sync flag of a document's event": (
        "elements/connection.js",
        """(event => event.kind === "MessageSent" && event.sync === true)(
            new (Bokeh.require("document/events").MessageSentEvent)(Bokeh.documents[0], "bokeh_event", {}))""",
    ),
    "LayoutDOMView.compute_layout": (
        "elements/relayout.js",
        """typeof Bokeh.require("models/layouts/layout_dom").LayoutDOMView.prototype.compute_layout === "function" """,
    ),
}


@pytest.fixture(scope="module")
def page(browser, server):
    page = browser.new_page()
    Tab(page, server.url, "view=model")
    yield page
    page.close()


@pytest.mark.parametrize("member", IN_THE_BROWSER)
def test_a_member_that_our_scripts_rely_on(page, member):
    user, condition = IN_THE_BROWSER[member]
    script = f"""async () => {{
      await new Promise((resume) => setTimeout(resume))  // the page sets its hooks on a timer
      try {{
        const CommManager = Bokeh.require("base").default_resolver.get("panel.models.comm_manager.CommManager")
        let heard, manager = new CommManager()
        return {condition}
      }} catch (error) {{ return String(error) }}
    }}"""
    assert page.evaluate(script) is True, changed(member, user)
