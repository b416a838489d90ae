"""All that a page holds beside each reading of its clock, however briefly."""

from collections import defaultdict

_WATCHED = "[data-key=clock], div:has(> .figures), div:has(> h2.side)"
# A MutationObserver is called as soon as a message has been applied, so nothing that could be painted escapes it.
_RECORD = """(watched, frames) => new Promise(resolve => {
  const models = Bokeh.documents.flatMap(document => document.roots()).flatMap(root => [...root.references()])
  const mean = models.find(model => model.name == "marks-main"), seen = []
  const observer = new MutationObserver(() => {
    seen.push([...watched.map(each => each.textContent), mean.data.x[0]])
    if (new Set(seen.map(([clock]) => clock)).size < frames) return
    observer.disconnect()
    resolve(seen)
  })
  for (const each of watched) observer.observe(each, {subtree: true, childList: true})
})"""


def torn_moments(area, frames=12):
    """Of a playing run's next frames, the clock readings that stood beside more than one mean or set of figures."""
    seen = area.locator(_WATCHED).evaluate_all(_RECORD, frames)
    assert all(len(set(readings)) > 1 for readings in zip(*seen, strict=True)), "something watched stood still"
    beside = defaultdict(set)
    for clock, *figures in seen:
        beside[clock].add(tuple(figures))
    return {clock: figures for clock, figures in beside.items() if len(figures) > 1}
