export function render({model, el, view}) {
  const show = () => { el.innerHTML = model.html }
  model.on("html", show)
  show()
  relayOutOnResize(model, view)
}
