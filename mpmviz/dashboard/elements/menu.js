// A button that opens a panel over the page. The browser closes it on Escape and on a click elsewhere.

const MENU_MARGIN = 6
const SETTINGS = "Settings"  // its button is a gear

function makeMenu(title) {
  const panel = make("div", {class: "panel", popover: "auto", role: "group", "aria-label": title})
  const caption = make("span", {}, title === SETTINGS ? "⚙\uFE0E" : title)
  const opener = make("button", {id: `menu=${title}`, class: "opener", "aria-expanded": "false", "aria-label": title}, caption)
  opener.popoverTargetElement = panel
  const followOpener = () => {
    if (!panel.matches(":popover-open")) return
    const from = opener.getBoundingClientRect(), {width, height} = panel.getBoundingClientRect()
    const {clientWidth, clientHeight} = document.documentElement, zoom = panel.currentCSSZoom ?? 1
    const within = (wanted, room) => `${Math.max(MENU_MARGIN, Math.min(wanted, room - MENU_MARGIN)) / zoom}px`
    panel.style.left = within(from.left, clientWidth - width)
    panel.style.top = within(from.bottom + MENU_MARGIN / 2, Math.max(clientHeight, innerHeight) - height)
    requestAnimationFrame(followOpener)
  }
  panel.addEventListener("beforetoggle", ({newState}) => {
    opener.setAttribute("aria-expanded", newState === "open")
    requestAnimationFrame(followOpener)
  })
  return {element: make("div", {class: "menu", "data-menu": title}, opener, panel), opener, panel}
}

