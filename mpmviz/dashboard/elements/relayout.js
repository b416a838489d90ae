// An element that grows takes room from the plots beside it, and Panel 1.11 does not always tell them.
// One pass serves all the elements that change in a frame.
function relayOutOnResize(model, {root, el}) {
  const observer = new ResizeObserver(() => {
    root.mpmvizLayout ??= requestAnimationFrame(() => {
      root.mpmvizLayout = null
      if (root.el.isConnected) root.compute_layout()
    })
  })
  observer.observe(el)
  model.on("remove", () => observer.disconnect())
}

