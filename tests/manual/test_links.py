import re
from urllib.parse import unquote, urlsplit

from tests.manual.pages import PAGES, ROOT, name, tokens


def links(page):
    inline = [child for token in tokens(page) for child in token.children or []]
    addresses = [urlsplit(address) for token in inline if (address := token.attrGet("href") or token.attrGet("src"))]
    return [
        ((page.parent / unquote(address.path)).resolve() if address.path else page, unquote(address.fragment))
        for address in addresses
        if not address.scheme
    ]


def anchors(page):
    parts = tokens(page)
    headings = [parts[index + 1].content for index, token in enumerate(parts) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    headings = {page: anchors(page) for page in PAGES}
    broken = [
        f"{name(page)}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in headings[target])
    ]
    assert broken == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    assert set(PAGES) - {target for target, _ in links(index)} == {index, ROOT / "README.md"}
