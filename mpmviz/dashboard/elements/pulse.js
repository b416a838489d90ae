const KEYS = {" ": "run", "k": "run", "s": "step", "r": "reset"}
const RETRY_MS = 2000  // a request can be lost while the page connects

function save({name, content}) {
  const text = atob(content), bytes = new Uint8Array(text.length)
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at)
  const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(new Blob([bytes])), download: name})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

export function render({model, view}) {
  // At most one request for each paint. It may leave just before that paint, so that server and browser work at once.
  let timer = null, asked = 0, painted = true, due = false
  const ask = () => {
    due = !painted
    if (due) return
    painted = false
    requestAnimationFrame(() => {
      painted = true
      if (due) ask()
    })
    asked = performance.now()
    model.send_msg("frame")
    clearTimeout(timer)
    timer = setTimeout(ask, RETRY_MS)
  }
  const stop = () => { clearTimeout(timer); due = false }
  const onBeat = () => {
    stop()
    const [, wait] = model.beat, left = asked + wait - performance.now()
    if (wait && left > 0) timer = setTimeout(ask, left)
    else if (wait) queueMicrotask(ask)
  }

  const showQuery = () => {
    if (model.query !== null) history.replaceState(null, "", location.pathname + (model.query && "?") + model.query)
  }

  // On a page of its own any key counts. In a notebook, only those pressed while the focus is inside the dashboard.
  const stage = view.parent.el
  const target = model.query === null ? stage : document
  if (target === stage) {
    stage.tabIndex = -1
    stage.dataset.lmSuppressShortcuts = "true"
  }
  const onKey = (event) => {
    const [source] = event.composedPath(), signal = KEYS[event.key.toLowerCase()] ?? event.key.match(/^[1-9]$/)?.[0]
    const typing = source.isContentEditable || source.matches?.("textarea, select, input:not([type=range], [type=checkbox], [type=file])")
    const pressing = event.key === " " && source.matches?.("button, summary, input:not([type=range])")
    if (!signal || typing || pressing || event.ctrlKey || event.metaKey || event.altKey) return
    event.preventDefault()
    event.stopPropagation()
    if (!event.repeat || signal === "step") model.send_msg(signal)
  }

  target.addEventListener("keydown", onKey)
  model.on("beat", onBeat)
  model.on("query", showQuery)
  model.on("msg:custom", save)
  model.on("remove", () => { stop(); target.removeEventListener("keydown", onKey) })
  showQuery()
  ask()
}
