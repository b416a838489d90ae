const RETRY_MS = 2000  // a request can be lost while the page connects

export function render({model, view}) {
  // At most one request for each paint. It may leave just before that paint, so that server and browser work at once.
  let timer = null, asked = 0, painted = true, due = false, waiting = false
  const ask = () => {
    due = !painted
    if (due || stage.inert) return
    painted = false
    requestAnimationFrame(() => {
      painted = true
      if (due) ask()
    })
    asked = performance.now()
    waiting = true
    model.send_msg("frame")
    clearTimeout(timer)
    timer = setTimeout(ask, RETRY_MS)
  }
  const stop = () => { clearTimeout(timer); due = waiting = false }
  const onBeat = () => {
    alive()
    stop()
    const [, wait] = model.beat, left = asked + wait - performance.now()
    if (wait && left > 0) timer = setTimeout(ask, left)
    else if (wait) queueMicrotask(ask)
  }
  const onMessage = (message) => {
    const wasLost = stage.inert
    alive()
    if (message !== "pong") save(message)
    else if (wasLost) ask()
  }

  const stage = view.parent.el, life = new AbortController()
  const alive = watchConnection(model, view, stage, () => waiting, life.signal)
  stopEchoes(view.model.document)
  listenToKeys(model, stage, life.signal)
  if (model.own_page) {
    fitPhones()
    keepWork(model, life.signal)
  }
  model.on("beat", onBeat)
  model.on("msg:custom", onMessage)
  model.on("remove", () => { stop(); life.abort() })
  ask()
}
